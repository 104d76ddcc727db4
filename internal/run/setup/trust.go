package setup

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/factorlock/factorlock/internal/config"
)

// trust is what the servers' certificates are checked against: a CA file, or fingerprints, or else the system's
// CAs and whatever the user accepts.
type trust struct {
	given        *x509.CertPool
	fingerprints []string
	// anchors holds the certificate that vouches for each server. They need a file if any is not the system's.
	anchors  []*x509.Certificate
	needFile bool
}

func (t *trust) load(o Options) (err error) {
	if o.CAFile != "" {
		if t.given, err = config.ReadCAs(o.CAFile); err != nil {
			return fmt.Errorf("--ca-file: %w", err)
		}
	}
	for _, text := range o.Fingerprints {
		sum, err := hex.DecodeString(fingerprintFrills.ReplaceAllString(text, ""))
		if err != nil || len(sum) != sha256.Size {
			return fmt.Errorf("--ca-fingerprint takes the 64 hex digits of a SHA-256 fingerprint, not the shorter thumbprint that Windows shows; get it with: %s", showFingerprint)
		}
		t.fingerprints = append(t.fingerprints, spell(sum))
	}
	return nil
}

const showFingerprint = "openssl x509 -noout -fingerprint -sha256 -in CERTIFICATE"

var fingerprintFrills = regexp.MustCompile(`(?i)^\s*sha-?256( fingerprint)?[=:]|[:\s]`)

func spell(sum []byte) string { return strings.ReplaceAll(fmt.Sprintf("% X", sum), " ", ":") }

func fingerprint(c *x509.Certificate) string {
	sum := sha256.Sum256(c.Raw)
	return spell(sum[:])
}

func (t *trust) isGiven() bool { return t.given != nil || len(t.fingerprints) > 0 }

// admit returns nil once a certificate that is trusted vouches for the server.
func (t *trust) admit(server *url.URL, chain []*x509.Certificate, dialog Dialog) error {
	verify := func(roots *x509.CertPool) ([][]*x509.Certificate, error) {
		return chain[0].Verify(x509.VerifyOptions{DNSName: server.Hostname(), Roots: roots, Intermediates: poolOf(chain[1:]...)})
	}
	if t.given != nil {
		if _, err := verify(t.given); err != nil {
			return fmt.Errorf("no CA in --ca-file vouches for %s (%w); its certificate was issued by %s", server, err, chain[0].Issuer)
		}
		return nil
	}
	if _, err := verify(poolOf(t.anchors...)); err == nil {
		return nil
	}
	if paths, err := verify(nil); err == nil && !t.isGiven() {
		t.anchors = append(t.anchors, paths[0][len(paths[0])-1])
		return nil
	}
	// A server may send certificates that have nothing to do with its own.
	vouching := slices.DeleteFunc(slices.Clone(chain), func(c *x509.Certificate) bool {
		_, err := verify(poolOf(c))
		return err != nil
	})
	if len(vouching) == 0 {
		_, err := verify(poolOf(chain...))
		return fmt.Errorf("the certificate of %s is not one for a server (%w); have a new one issued", server, err)
	}
	anchor, err := t.accept(server, vouching, dialog)
	if err != nil {
		return err
	}
	if anchor == chain[0] {
		dialog.Say("Only this one certificate of %s is trusted, so sign-ins stop when it is renewed, or on %s. Before then, put its CA into %s.",
			server, anchor.NotAfter.Format(time.DateOnly), caName)
	}
	t.anchors, t.needFile = append(t.anchors, anchor), true
	return nil
}

// accept returns the certificate that a flag names, or the one nearest to the root if the user agrees.
func (t *trust) accept(server *url.URL, chain []*x509.Certificate, dialog Dialog) (*x509.Certificate, error) {
	if i := slices.IndexFunc(chain, func(c *x509.Certificate) bool { return slices.Contains(t.fingerprints, fingerprint(c)) }); i >= 0 {
		return chain[i], nil
	}
	top := chain[len(chain)-1]
	if len(chain) > 1 {
		dialog.Say("%s has a certificate from a CA that is not trusted here:", server)
	} else {
		dialog.Say("%s has a certificate that is not trusted here, and sends no CA with it:", server)
	}
	dialog.Say("  Subject:  %s", top.Subject)
	dialog.Say("  Issuer:   %s", top.Issuer)
	dialog.Say("  Expires:  %s", top.NotAfter.Format(time.DateOnly))
	dialog.Say("  SHA-256:  %s", fingerprint(top))
	if t.isGiven() {
		return nil, fmt.Errorf("--ca-fingerprint matches no certificate that %s sends, so it was given no password; if the server leaves its CA out, give that as --ca-file", server)
	}
	dialog.Say("Whoever holds its key will see every password. Compare the fingerprint with the original's:")
	dialog.Say("  %s", showFingerprint)
	answer, err := dialog.Ask(Question{Text: "Trust it? (yes or no)", Flag: "--ca-file or --ca-fingerprint"})
	if err == nil && !slices.Contains([]string{"y", "yes"}, strings.ToLower(answer)) {
		err = fmt.Errorf("%s was not trusted, and was given no password; to name its CA yourself, add --ca-file", server)
	}
	return top, err
}

func (t *trust) pool() *x509.CertPool {
	if t.given != nil {
		return t.given
	}
	return poolOf(t.anchors...)
}

func (t *trust) pem() (text string) {
	for _, c := range t.anchors {
		text += string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Raw}))
	}
	return text
}

func poolOf(certificates ...*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, c := range certificates {
		pool.AddCert(c)
	}
	return pool
}
