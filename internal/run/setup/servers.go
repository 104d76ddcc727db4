package setup

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/run/daemon"
)

// parseURLs takes a bare host for ldaps://.
func parseURLs(text string) (urls []*url.URL, err error) {
	var servers []string
	for word := range strings.FieldsSeq(strings.ReplaceAll(text, ", ", " ")) {
		if !strings.Contains(word, "://") {
			word = "ldaps://" + word
		}
		u, server, err := config.ParseServerURL(word)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(servers, server) {
			urls, servers = append(urls, &url.URL{Scheme: u.Scheme, Host: u.Host}), append(servers, server)
		}
	}
	if len(urls) == 0 {
		return nil, errors.New("is empty; write ldaps://HOST or ldap://HOST")
	}
	return urls, nil
}

// reachServers settles how each server is spoken to, and what its certificate is checked against.
func (r *run) reachServers(ctx context.Context) error {
	var urls []*url.URL
	question := Question{Text: "Directory URL (such as ldaps://dc1.example.com; put a space between several)", Flag: "--url"}
	if _, err := r.answer(strings.Join(r.URLs, " "), question, func(text string) (err error) {
		urls, err = parseURLs(text)
		return err
	}); err != nil {
		return err
	}
	var plain []string
	for _, u := range urls {
		r.found.URLs = append(r.found.URLs, u.String())
		if u.Scheme == "ldap" && r.AllowPlaintext {
			plain = append(plain, u.String())
			continue
		}
		chain, err := fetchChain(ctx, u)
		// Before TLS, the only request is StartTLS.
		_, refused := errors.AsType[*ldap.Error](err)
		switch {
		case err == nil:
			r.found.StartTLS = r.found.StartTLS || u.Scheme == "ldap"
			if err := r.trust.admit(u, chain, r.Dialog); err != nil {
				return err
			}
		case !refused || errors.Is(err, directory.ErrUnreachable):
			return err
		case config.IsLoopback(u.Hostname()) && !r.trust.isGiven():
			plain = append(plain, u.String())
		default:
			return fmt.Errorf("%w. To send every password unencrypted instead, add --allow-plaintext", err)
		}
	}
	if len(plain) > 0 && r.found.StartTLS {
		return fmt.Errorf("%s has no StartTLS, and the other ldap:// servers have; give it a certificate, or leave it out", plain[0])
	}
	for _, server := range plain {
		r.Say("Passwords will go to %s unencrypted.", server)
	}
	r.found.RootCAs = r.trust.pool()
	return nil
}

// fetchChain returns the certificates that a server shows, if they are in date and for its name. As it trusts
// no CA, it never gets as far as a bind, and every other fault is explained as the daemon would explain it.
func fetchChain(ctx context.Context, u *url.URL) ([]*x509.Certificate, error) {
	client, err := daemon.Connect(ctx, config.Directory{
		URLs: []string{u.String()}, StartTLS: true, RootCAs: x509.NewCertPool(), Timeout: timeout, BindDN: "cn=unused", BindPassword: "unused",
	})
	if err == nil {
		client.Close()
		return nil, fmt.Errorf("%s was reached without a certificate", u)
	}
	refusal, shown := errors.AsType[*tls.CertificateVerificationError](err)
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); !shown || !unknown {
		return nil, err
	}
	return refusal.UnverifiedCertificates, nil
}
