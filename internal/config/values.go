package config

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// maxDuration leaves room to add any duration to the present without overflow.
const maxDuration = 36500 * 24 * time.Hour

var (
	durationPart    = regexp.MustCompile(`(\d+(?:\.\d+)?)(ms|us|ns|[dhms])`)
	durationPattern = regexp.MustCompile(`^(?:` + durationPart.String() + `)+$`)
	bareNumber      = regexp.MustCompile(`^[\d.]+$`)

	errNoUnit = errors.New(`has no unit; write a duration such as "30s", "30m", "12h" or "7d"`)
)

// parseDuration is time.ParseDuration with days and without signs.
func parseDuration(text string) (time.Duration, error) {
	switch {
	case strings.HasPrefix(text, "-"):
		return 0, errors.New("is negative; remove the sign")
	case bareNumber.MatchString(text):
		return 0, errNoUnit
	case !durationPattern.MatchString(text):
		return 0, errors.New(`is not a duration; use the units ms, s, m, h and d, as in "30m" or "1d12h"`)
	}
	var total time.Duration
	for _, part := range durationPart.FindAllStringSubmatch(text, -1) {
		unit, times := part[2], time.Duration(1)
		if unit == "d" {
			unit, times = "h", 24
		}
		d, err := time.ParseDuration(part[1] + unit)
		if err != nil || d > (maxDuration-total)/times {
			return 0, errors.New(`is too long; use at most "36500d"`)
		}
		total += time.Duration(int64(d) * int64(times))
	}
	return total, nil
}

// duration allows zero.
func (t table) duration(key string, fallback time.Duration) time.Duration {
	switch t.values[key].(type) {
	case int64, float64:
		t.fail(key, "%v", errNoUnit)
	}
	text, ok := get[string](t, key, `a duration such as "30m"`)
	if !ok {
		return fallback
	}
	d, err := parseDuration(text)
	if err != nil {
		t.fail(key, "%v", err)
		return fallback
	}
	return d
}

func (t table) timeout(key string, fallback time.Duration) time.Duration {
	d := t.duration(key, fallback)
	if d == 0 {
		t.fail(key, "is zero, and can't be turned off; give it a length, or remove it for the default")
	}
	return d
}

// file returns an absolute path, or "" if there is neither a value nor a fallback.
func (t table) file(key, fallback string) string {
	path := t.text(key, fallback)
	switch {
	case path == "":
		return ""
	case strings.Contains(path, "://"):
		t.fail(key, "is a URL; give the path of a file")
		return ""
	case filepath.IsAbs(path):
		return filepath.Clean(path)
	}
	return filepath.Join(t.doc.dir, path)
}

// secret reads key or key_file, and says which, so that further problems are reported there.
func (t table) secret(key string) (value, from string) {
	from = key + "_file"
	if !t.has(from) {
		return t.text(key, ""), key
	}
	if t.has(key) {
		t.fail(from, "is set together with %s; keep one", key)
		return "", from
	}
	path := t.file(from, "")
	if path == "" {
		return "", from
	}
	value, err := ReadSecret(path)
	var pathErr *fs.PathError
	if errors.As(err, &pathErr) && !errors.Is(err, fs.ErrPermission) {
		// The name is left out: it may be the secret, under the wrong key.
		t.fail(from, "%v; create the file or correct the path (a relative one starts at %s)", pathErr.Err, t.doc.dir)
	} else if err != nil {
		t.fail(from, "%v", err)
	}
	return value, from
}

func (t table) neededSecret(key string) (value, from string) {
	if !t.has(key + "_file") {
		t.need(key, "set it, or "+key+"_file")
	}
	return t.secret(key)
}

func (t table) wantsTLS() bool { return t.has("tls_cert") || t.has("tls_key") }

func (t table) certificate() *tls.Certificate {
	if !t.wantsTLS() {
		return nil
	}
	t.need("tls_cert", "tls_key needs its certificate")
	t.need("tls_key", "tls_cert needs its private key")
	chain, key := t.pem("tls_cert"), t.pem("tls_key")
	if chain == nil || key == nil {
		return nil
	}
	cert, err := tls.X509KeyPair(chain, key)
	switch {
	case err == nil:
		return &cert
	case bytes.Contains(key, []byte("ENCRYPTED")):
		t.fail("tls_key", "has a passphrase; remove it with openssl pkey")
	default:
		t.fail("tls_cert", "%v; give the server's certificate, then its chain, and its own key in tls_key", err)
	}
	return nil
}

func (t table) pem(key string) []byte {
	if text, _ := t.values[key].(string); strings.Contains(text, "-----BEGIN") {
		t.fail(key, "holds PEM text; save it to a file and give the path")
		return nil
	}
	path := t.file(key, "")
	if path == "" {
		return nil
	}
	data, err := readPEM(path)
	if err != nil {
		t.fail(key, "%v", err)
	}
	return data
}

var attributeType = regexp.MustCompile(`^(?:[A-Za-z][A-Za-z0-9-]*|\d+(?:\.\d+)+)$`)

// isDN is stricter than the parser, which takes an empty DN, empty values and any text as a type.
func isDN(text string) bool {
	dn, err := ldap.ParseDN(text)
	if err != nil {
		return false
	}
	for _, rdn := range dn.RDNs {
		for _, part := range rdn.Attributes {
			if !attributeType.MatchString(part.Type) || part.Value == "" {
				return false
			}
		}
	}
	return len(dn.RDNs) > 0
}

func (t table) neededDN(key, example string) string {
	t.need(key, `add a DN such as "`+example+`"`)
	dn := t.text(key, "")
	if dn != "" && !isDN(dn) {
		t.fail(key, "is not a DN; write it like %q", example)
	}
	return dn
}
