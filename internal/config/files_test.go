package config

import (
	"crypto/x509"
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf16"
)

func inUTF16(text string, bigEndian bool) string {
	var order binary.AppendByteOrder = binary.LittleEndian
	if bigEndian {
		order = binary.BigEndian
	}
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestEncodings(t *testing.T) {
	crlf := func(s string) string { return strings.ReplaceAll(s+"\n", "\n", "\r\n") }
	const password = "pä§§wörd🔑"
	text := strings.Replace(minimal, `bind_password = "hunter2"`, `bind_password_file = "password"`, 1) +
		"ca_file = 'cert'\nuser_filter = '(&(ou=Büro)(uid=%s))'\n[http]\ntls_cert = 'cert'\ntls_key = 'key'"
	cert, key := keyPair(t)
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM([]byte(cert))

	for name, save := range map[string]func(string) string{
		"clean":              func(s string) string { return s },
		"trailing newlines":  func(s string) string { return s + "\n\n" },
		"CRLF":               crlf,
		"BOM":                func(s string) string { return byteOrderMark + s },
		"UTF-16 LE":          func(s string) string { return inUTF16(byteOrderMark+crlf(s), false) },
		"UTF-16 BE":          func(s string) string { return inUTF16(byteOrderMark+crlf(s), true) },
		"UTF-16 LE, no mark": func(s string) string { return inUTF16(s, false) },
		"UTF-16 BE, no mark": func(s string) string { return inUTF16(s, true) },
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			write(t, dir, "password", save(password))
			write(t, dir, "cert", save(cert))
			write(t, dir, "key", save(key))
			c := mustLoad(t, dir, save(text))
			equal(t, password, c.Directory.BindPassword)
			equal(t, "(&(ou=Büro)(uid={user}))", c.Directory.UserFilter)
			equal(t, true, pool.Equal(c.Directory.RootCAs))
			equal(t, true, c.HTTP.Certificate != nil)
		})
	}
}

const notUnicode = "not UTF-8 or UTF-16 (a legacy code page, or a mix of encodings); save the file as UTF-8"

func TestAmbiguousConfigEncodings(t *testing.T) {
	dir := t.TempDir()
	equal(t, "c.toml:10: "+notUnicode, problems(t, dir, minimal+"user_filter = '(ou=B\xfcro)'"))
	// As ">>" in Windows PowerShell appends it.
	equal(t, "c.toml:10: "+notUnicode, problems(t, dir, minimal+inUTF16("timeout = '1s'", false)))
	equal(t, "c.toml:10: has a no-break space or an invisible character outside quotes; retype the line",
		problems(t, dir, minimal+"timeout\u00a0= '1s'"))
}

func TestBlankLinesAroundASecret(t *testing.T) {
	if secret, err := ReadSecret(write(t, t.TempDir(), "secret", " \r\nhunter2\r\n\t \r\n")); secret != "hunter2" {
		t.Errorf("got %q, %v", secret, err)
	}
}

func TestSpacesAroundAKeyAreDroppedButNotAroundAPassword(t *testing.T) {
	dir, key := t.TempDir(), strings.Repeat("hunter2", 5)
	write(t, dir, "spaced", " "+key+"  \r\n")
	equal(t, key, string(mustLoad(t, dir, minimal+"[smart]\nkey_file = 'spaced'").Policy.Smart.Key))
	equal(t, "c.toml:8: directory.bind_password_file: spaced has a space before or after the secret; remove it",
		problems(t, dir, strings.Replace(minimal, `bind_password = "hunter2"`, `bind_password_file = "spaced"`, 1)))
}

func TestBadSecretFiles(t *testing.T) {
	for content, want := range map[string]string{
		byteOrderMark + "\r\n":               " is empty; write the secret into it",
		"hunter2\nhunter2":                   " has several lines or a control character; leave only the secret in it",
		"hunter2 \r\n":                       " has a space before or after the secret; remove it",
		"hunter2\xe4":                        ":1: " + notUnicode,
		inUTF16("hunter2", false) + "x":      ":1: " + notUnicode,
		strings.Repeat("x", maxSecretSize+1): " is over 64 KiB; check that it is the right file",
	} {
		path := write(t, t.TempDir(), "secret", content)
		if _, err := ReadSecret(path); err == nil || err.Error() != path+want {
			t.Errorf("%.20q: got %v, want %q", content, err, want)
		}
	}
}

func TestBadCAFiles(t *testing.T) {
	cert, key := keyPair(t)
	for content, want := range map[string]string{
		"\x30\x82\x03\x01": " is not a PEM file; export it as Base-64, or convert it with openssl",
		key:                " holds no certificate; export the CA's certificate as PEM (Base-64 X.509)",
		cert + cert[:100]:  " holds a damaged certificate; export it again",
	} {
		path := write(t, t.TempDir(), "ca.pem", content)
		if _, err := ReadCAs(path); err == nil || err.Error() != path+want {
			t.Errorf("%.20q: got %v, want %q", content, err, want)
		}
	}
}
