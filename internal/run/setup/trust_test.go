package setup

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"io"
	"net"
	"strings"
	"testing"
	"time"
)

type issued struct {
	*x509.Certificate
	key ed25519.PrivateKey
}

// issue makes a CA, or with an address a server's certificate. Without a parent it signs itself.
func issue(t *testing.T, name string, parent *issued, lasts time.Duration) *issued {
	public, key, err := ed25519.GenerateKey(rand.Reader)
	must(t, err)
	c := &issued{&x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotBefore: time.Now().Add(-2 * time.Hour), NotAfter: time.Now().Add(lasts),
		BasicConstraintsValid: true, IsCA: true,
	}, key}
	if ip := net.ParseIP(name); ip != nil {
		c.IsCA, c.IPAddresses = false, []net.IP{ip}
	}
	if parent == nil {
		parent = c
	}
	der, err := x509.CreateCertificate(rand.Reader, c.Certificate, parent.Certificate, public, parent.key)
	must(t, err)
	c.Certificate, err = x509.ParseCertificate(der)
	must(t, err)
	return c
}

// showing serves a chain, and fails the test if anything is sent to it inside TLS.
func showing(t *testing.T, chain ...*issued) string {
	certificate := tls.Certificate{PrivateKey: chain[0].key}
	for _, c := range chain {
		certificate.Certificate = append(certificate.Certificate, c.Raw)
	}
	listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{certificate}})
	must(t, err)
	done := make(chan struct{})
	t.Cleanup(func() {
		_ = listener.Close()
		<-done
	})
	go func() {
		defer close(done)
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			if sent, _ := io.ReadAll(conn); len(sent) > 0 {
				t.Errorf("the server was sent %q", sent)
			}
			_ = conn.Close()
		}
	}()
	return listener.Addr().String()
}

func TestTrust(t *testing.T) {
	root, stranger := issue(t, "Root", nil, time.Hour), issue(t, "Stranger", nil, time.Hour)
	middle := issue(t, "Middle", root, time.Hour)
	leaf, sibling := issue(t, "127.0.0.1", middle, time.Hour), issue(t, "127.0.0.1", middle, time.Hour)
	pin := func(c *issued) []string {
		return []string{"sha256 Fingerprint=" + strings.ToLower(fingerprint(c.Certificate))}
	}
	caFile := func(c *issued) string {
		return writeFile(t, t.TempDir(), "ca.pem", (&trust{anchors: []*x509.Certificate{c.Certificate}}).pem())
	}
	whole, alone := showing(t, leaf, middle, root), showing(t, leaf)
	for name, c := range map[string]struct {
		urls    string
		options Options
		answer  string
		anchor  *issued // nil: refused
		want    string
	}{
		"yes trusts the root":            {urls: whole, answer: "Yes", anchor: root, want: "SHA-256:  " + fingerprint(root.Certificate)},
		"one CA is asked for once":       {urls: whole + " " + showing(t, sibling, middle), answer: "y", anchor: root},
		"an unrelated CA is passed over": {urls: showing(t, leaf, middle, stranger), answer: "y", anchor: middle},
		"a server without its CA":        {urls: alone, answer: "y", anchor: leaf, want: "sign-ins stop when it is renewed"},
		"a fingerprint":                  {urls: whole, options: Options{Fingerprints: pin(middle)}, anchor: middle},
		"no":                             {urls: whole, answer: "no", want: "was not trusted"},
		"nobody to ask":                  {urls: whole, want: "add --ca-file or --ca-fingerprint"},
		"another fingerprint":            {urls: whole, options: Options{Fingerprints: pin(stranger)}, answer: "y", want: "matches no certificate"},
		"a CA that is only attached":     {urls: showing(t, leaf, stranger), options: Options{Fingerprints: pin(stranger)}, want: "matches no certificate"},
		"another CA's file":              {urls: whole, options: Options{CAFile: caFile(stranger)}, answer: "y", want: "issued by CN=Middle"},
		"another name":                   {urls: showing(t, issue(t, "127.0.0.2", root, time.Hour), root), answer: "y", want: "is for another name"},
		"expired":                        {urls: showing(t, issue(t, "127.0.0.1", root, -time.Hour), root), answer: "y", want: "renew it"},
	} {
		t.Run(name, func(t *testing.T) {
			person := &script{answers: strings.Fields(c.answer)}
			r := &run{Options: c.options, Dialog: person}
			r.URLs = []string{c.urls}
			must(t, r.trust.load(r.Options))
			err := r.reachServers(t.Context())
			if err != nil {
				person.Say("%v", err)
			}
			wantText(t, person.heard, c.want)
			if (err != nil) != (c.anchor == nil) || err == nil && !r.found.RootCAs.Equal(poolOf(c.anchor.Certificate)) {
				t.Errorf("got %d anchors after:\n%s", len(r.trust.anchors), person.heard)
			}
		})
	}
}
