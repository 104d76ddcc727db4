package directory

import (
	"context"
	"errors"
	"net/mail"
	"strings"

	"github.com/factorlock/factorlock/lockout"
)

// MailOf returns a user's mail address. It is empty if there is none to be seen, or the DN is no longer that user's.
func (c *Client) MailOf(ctx context.Context, user lockout.User) (string, error) {
	entry, err := c.readUser(ctx, user, "mail")
	if err != nil {
		return "", ignoreUnknown(err)
	}
	return entry.GetEqualFoldAttributeValue("mail"), nil
}

// maxAddresses keeps a user with many aliases from multiplying the mail.
const maxAddresses = 5

// AddressesOf returns up to five of a user's mail addresses, once each, and leaves out values that are none. The attributes
// take turns, so that aliases in one don't crowd out another. It is empty if the DN is no longer that user's.
func (c *Client) AddressesOf(ctx context.Context, user lockout.User, attributes []string) ([]string, error) {
	entry, err := c.readUser(ctx, user, attributes...)
	if err != nil {
		return nil, ignoreUnknown(err)
	}
	var addresses []string
	for turn, more := 0, true; more; turn++ {
		more = false
		for _, attribute := range attributes {
			values := entry.GetEqualFoldAttributeValues(attribute)
			if turn >= len(values) {
				continue
			}
			more = true
			if address := bareAddress(values[turn]); address != "" && len(addresses) < maxAddresses && !containsFold(addresses, address) {
				addresses = append(addresses, address)
			}
		}
	}
	return addresses, nil
}

// bareAddress also reads the "SMTP:" form of proxyAddresses.
func bareAddress(value string) string {
	if kind, rest, _ := strings.Cut(value, ":"); strings.EqualFold(kind, "smtp") {
		value = rest
	}
	if parsed, err := mail.ParseAddress(value); err == nil && strings.Contains(value, parsed.Address) {
		return parsed.Address
	}
	return ""
}

func ignoreUnknown(err error) error {
	if errors.Is(err, lockout.ErrUnknownUser) {
		return nil
	}
	return err
}
