package directory

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

// vouching is how a vendor's entries show, without a bind, that the right password would still be taken.
type vouching struct {
	// always are attributes that every user has, so that a missing one is hidden.
	always []string
	// sometimes are those whose absence means something, so that the right to read them must be shown.
	sometimes []string
	// also only add to what is compared.
	also []string
	// good is false if the server would refuse the right password, has counted a failure, or might miss a change of password.
	good func(*Client, *ldap.Entry, policies) bool
	// never, if set, says why good is false for every user.
	never func(*Client, policies) error
}

// Vouch implements [lockout.Voucher]. It has a search of its own, so that no other look-up pays for its attributes.
func (u *Users) Vouch(ctx context.Context, user lockout.User) (string, error) {
	c, s := u.client, u.dialect.vouching
	if s == nil {
		return "", nil
	}
	entry, err := s.read(ctx, c, user.DN)
	if err != nil {
		return "", err
	}
	if entry == nil {
		c.warnOfVouching.Do(func() {
			c.config.Logger.Warn("a right password can't be remembered; let the service account read these attributes",
				"attributes", strings.Join(slices.Concat(s.always, s.sometimes), " "), "entry", user.DN)
		})
		return "", nil
	}
	if found, err := c.userOf(entry); err != nil || found.ID != user.ID || !s.good(c, entry, c.policiesFor(ctx, true)) {
		return "", err
	}
	var state strings.Builder
	for _, name := range s.attributes(c) {
		fmt.Fprintf(&state, "%q", entry.GetEqualFoldAttributeValues(name))
	}
	return state.String(), nil
}

func (s *vouching) attributes(c *Client) []string {
	return slices.Concat(c.identifying(), s.always, s.sometimes, s.also)
}

// read is nil if an attribute is hidden.
func (s *vouching) read(ctx context.Context, c *Client, dn string) (*ldap.Entry, error) {
	request := &ldap.SearchRequest{BaseDN: dn, Filter: anyEntry, Attributes: s.attributes(c)}
	if len(s.sometimes) > 0 {
		request.Filter = readable(s.sometimes...)
	}
	entries, err := c.Search(ctx, request)
	if err != nil || len(entries) == 0 || slices.ContainsFunc(s.always, func(name string) bool { return !present(entries[0], name) }) {
		return nil, err
	}
	return entries[0], nil
}

// CheckVouching says why [Users.Vouch] vouches for nobody.
func (c *Client) CheckVouching(ctx context.Context) error {
	s := c.dialect.vouching
	if s == nil {
		return errors.New("this server's entries don't show when a password changes")
	}
	if s.never != nil {
		all, err := c.NativePolicies(ctx)
		if err == nil {
			err = s.never(c, all)
		}
		if err != nil {
			return err
		}
	}
	sample, err := c.Users(nil).Sample(ctx)
	if len(sample) == 0 {
		return err
	}
	for _, user := range sample {
		if entry, err := s.read(ctx, c, user.DN); entry != nil || err != nil {
			return err
		}
	}
	return fmt.Errorf("%s may not read all of %s; run the script of factorlock prepare", c.info.BindDN, strings.Join(slices.Concat(s.always, s.sometimes), ", "))
}

func present(entry *ldap.Entry, attribute string) bool {
	return entry.GetEqualFoldAttributeValue(attribute) != ""
}

// ppolicyVouching goes by entryCSN, which moves at any change of the entry, with or without the overlay.
func ppolicyVouching(loaded bool) *vouching {
	s := &vouching{always: []string{"entryCSN"}, good: func(*Client, *ldap.Entry, policies) bool { return true }}
	if !loaded {
		return s
	}
	s.sometimes = []string{ppolicyLocked, ppolicyFailure, ppolicyPolicy, ppolicyChanged, ppolicyStart, ppolicyEnd, ppolicyDelayEnd, ppolicyLastSuccess}
	s.never = func(c *Client, all policies) error {
		if len(all) > 0 {
			return nil
		}
		return fmt.Errorf("ppolicy is loaded, and %s sees no password policy that would show if a password has expired; add one, or let that account read it", c.info.BindDN)
	}
	s.good = func(_ *Client, entry *ldap.Entry, all policies) bool {
		candidates, changed := all.matching(entry.GetEqualFoldAttributeValue(ppolicyPolicy)), timeOf(entry, ppolicyChanged)
		mayHaveExpired := func(p NativePolicy) bool {
			return p.Unreadable || !changed.IsZero() && isOver(after(changed, p.maxAge))
		}
		account := ppolicyAccount{entry: entry, idleEnd: idleEnd(entry, candidates)}
		return len(candidates) > 0 && !slices.ContainsFunc(candidates, mayHaveExpired) &&
			!present(entry, ppolicyLocked) && !present(entry, ppolicyFailure) && account.shut() == nil
	}
	return s
}

// dsModified shows a change of password that the server has only just stopped tracking.
const dsModified = "modifyTimestamp"

func dsVouching() *vouching {
	return &vouching{
		sometimes: []string{dsDisabled, dsExpires, dsFailures, dsPolicy, dsChanged, dsModified},
		never: func(_ *Client, all policies) error {
			if all[0].tracks {
				return nil
			}
			return errors.New("the server isn't seen to note changes of password (passwordTrackUpdateTime); run the script of factorlock prepare")
		},
		good: func(c *Client, entry *ldap.Entry, _ policies) bool {
			return !c.dsPasswordChanged(entry).IsZero() && number(entry, dsFailures) == 0 &&
				!has(entry, dsDisabled, "true") && !isOver(timeOf(entry, dsExpires))
		},
	}
}

func ipaVouching() *vouching {
	return &vouching{
		sometimes: []string{dsDisabled, ipaAccountExpires, ipaPasswordExpires, ipaFailures, ipaChanged, ipaAuthType},
		also:      []string{dsModified},
		never: func(_ *Client, all policies) error {
			if all[0].tracks {
				return nil
			}
			return errors.New("FreeIPA asks all users for one-time codes")
		},
		good: func(c *Client, entry *ldap.Entry, _ policies) bool {
			return !c.ipaPasswordChanged(entry).IsZero() && number(entry, ipaFailures) == 0 &&
				!has(entry, dsDisabled, "true") && !isOver(timeOf(entry, ipaAccountExpires)) && !isOver(timeOf(entry, ipaPasswordExpires))
		},
	}
}

func adVouching() *vouching {
	const hours = "logonHours"
	return &vouching{
		always: []string{adFlags, adAccountExpires, adComputed, adChanged, adFailures},
		also:   []string{hours, "userWorkstations"},
		good: func(_ *Client, entry *ldap.Entry, _ policies) bool {
			anyHour := !slices.ContainsFunc(entry.GetEqualFoldRawAttributeValue(hours), func(eight byte) bool { return eight != 0xff })
			return anyHour && number(entry, adChanged) > 0 && number(entry, adFailures) == 0 && !isOver(adTime(entry, adAccountExpires)) &&
				number(entry, adFlags)&adDisabled == 0 && number(entry, adComputed)&(adLockedOut|adPasswordIsExpired) == 0
		},
	}
}
