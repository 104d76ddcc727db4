package setup

import (
	"crypto/tls"
	"errors"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/config"
)

var (
	// housekeeping matches the naming contexts in which servers keep their own data.
	housekeeping = regexp.MustCompile(`(?i)^(cn=(config|configuration|schema|monitor|changelog|accesslog)|o=(ipaca|netscaperoot)|dc=(domain|forest)dnszones)(,|$)|^$`)
	domainSuffix = regexp.MustCompile(`(?i)(, *dc=[\w-]+)+$`)
)

// findBase takes the base DN from the flags, or from the server if that leaves no doubt, or else asks.
func (r *run) findBase() error {
	if len(r.Bases) == 0 {
		bases := likelyBases(readRoot(r.found), r.found.BindDN)
		if len(bases) != 1 {
			if len(bases) > 1 {
				r.Say("The server holds %s.", strings.Join(bases, " and "))
			}
			base, err := r.answer("", Question{Text: "DN under which the users are", Flag: "--base-dn"}, checkDN)
			if bases = []string{base}; err != nil {
				return err
			}
		}
		r.Bases = bases
	}
	r.found.BaseDN, r.found.MoreBaseDNs = r.Bases[0], r.Bases[1:]
	return nil
}

func checkDN(text string) error {
	if dn, err := ldap.ParseDN(text); err != nil || len(dn.RDNs) == 0 {
		return errors.New("is not a DN; write it like dc=example,dc=com")
	}
	return nil
}

func likelyBases(root *ldap.Entry, account string) []string {
	if base := root.GetEqualFoldAttributeValue("defaultNamingContext"); !housekeeping.MatchString(base) {
		return []string{base}
	}
	bases := slices.DeleteFunc(root.GetEqualFoldAttributeValues("namingContexts"), housekeeping.MatchString)
	if suffix := domainSuffix.FindString(account); len(bases) == 0 && suffix != "" {
		return []string{strings.TrimLeft(suffix, ", ")}
	}
	return bases
}

// readRoot returns what the first server says of itself without a bind, which may be nothing.
func readRoot(d config.Directory) *ldap.Entry {
	nothing := &ldap.Entry{}
	server, _ := url.Parse(d.URLs[0]) // it has been checked
	secure := &tls.Config{ServerName: server.Hostname(), RootCAs: d.RootCAs, MinVersion: tls.VersionTLS12}
	if d.Certificate != nil {
		secure.Certificates = []tls.Certificate{*d.Certificate}
	}
	conn, err := ldap.DialURL(d.URLs[0], ldap.DialWithDialer(&net.Dialer{Timeout: timeout}), ldap.DialWithTLSConfig(secure))
	if err != nil {
		return nothing
	}
	defer func() { _ = conn.Close() }()
	// The library's own timeout doesn't cover StartTLS.
	defer time.AfterFunc(timeout, func() { _ = conn.Close() }).Stop()
	if d.StartTLS && server.Scheme == "ldap" && conn.StartTLS(secure) != nil {
		return nothing
	}
	found, err := conn.Search(&ldap.SearchRequest{Filter: "(objectClass=*)", Attributes: []string{"defaultNamingContext", "namingContexts"}})
	if err != nil || len(found.Entries) == 0 {
		return nothing
	}
	return found.Entries[0]
}
