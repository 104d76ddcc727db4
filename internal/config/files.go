package config

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	xunicode "golang.org/x/text/encoding/unicode"
)

const (
	maxConfigSize = 256 << 10
	maxSecretSize = 64 << 10
	maxPEMSize    = 4 << 20 // a system's whole CA bundle fits many times over
	byteOrderMark = "\uFEFF"
)

// StandardInput stands for a path. Unlike /dev/stdin, it also reads a pipe that another user made, as under sudo.
const StandardInput = "standard input"

// ReadSecret returns the one line that a file holds, whatever its encoding and line ending.
func ReadSecret(path string) (string, error) {
	secret, err := readLine(path)
	if strings.TrimSpace(secret) != secret {
		// cmd.exe's "echo secret > file" adds one, but a password may also really end in one.
		return "", fmt.Errorf("%s has a space before or after the secret; remove it", path)
	}
	return secret, err
}

// ReadToken is [ReadSecret] for a secret that no person chose, so that a space around it can't be meant.
func ReadToken(path string) (string, error) {
	secret, err := readLine(path)
	return strings.TrimSpace(secret), err
}

func readLine(path string) (string, error) {
	text, err := readText(path, maxSecretSize)
	if err != nil {
		return "", err
	}
	lines := slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return strings.TrimSpace(line) == "" })
	secret := strings.Join(lines, "\n")
	switch {
	case secret == "":
		return "", fmt.Errorf("%s is empty; write the secret into it", path)
	case strings.ContainsFunc(secret, unicode.IsControl):
		return "", fmt.Errorf("%s has several lines or a control character; leave only the secret in it", path)
	}
	return secret, nil
}

// ReadCAs returns the certificates in a PEM file.
func ReadCAs(path string) (*x509.CertPool, error) {
	rest, err := readPEM(path)
	if err != nil {
		return nil, err
	}
	// pem.Decode skips a damaged block in silence, so count what there should be.
	want := bytes.Count(rest, []byte("-----BEGIN CERTIFICATE-----"))
	if want == 0 {
		return nil, fmt.Errorf("%s holds no certificate; export the CA's certificate as PEM (Base-64 X.509)", path)
	}
	pool := x509.NewCertPool()
	for block, rest := pem.Decode(rest); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			continue
		}
		cert, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("%s holds a certificate that breaks the standard (%w); have a new one issued", path, err)
		}
		pool.AddCert(cert)
		want--
	}
	if want > 0 {
		return nil, fmt.Errorf("%s holds a damaged certificate; export it again", path)
	}
	return pool, nil
}

// readPEM doesn't insist on UTF-8, as the text around the blocks means nothing.
func readPEM(path string) ([]byte, error) {
	data, err := readBounded(path, maxPEMSize)
	if err != nil {
		return nil, err
	}
	// A chain joined from several files has a mark before each.
	text := strings.ReplaceAll(decode(data), byteOrderMark, "")
	if !strings.Contains(text, "-----BEGIN ") {
		return nil, fmt.Errorf("%s is not a PEM file; export it as Base-64, or convert it with openssl", path)
	}
	return []byte(text), nil
}

func readText(path string, limit int) (string, error) {
	data, err := readBounded(path, limit)
	if err != nil {
		return "", err
	}
	text := decode(data)
	for i, line := range strings.Split(text, "\n") {
		// Ranging over bytes that aren't UTF-8 yields RuneError, as does broken UTF-16.
		if strings.ContainsFunc(line, func(r rune) bool { return r == utf8.RuneError || r == 0 }) {
			return "", fmt.Errorf("%s:%d: not UTF-8 or UTF-16 (a legacy code page, or a mix of encodings); save the file as UTF-8", path, i+1)
		}
	}
	return text, nil
}

func readBounded(path string, limit int) ([]byte, error) {
	file := os.Stdin
	if path != StandardInput {
		var err error
		if file, err = os.Open(path); err != nil {
			return nil, withFileHint(err)
		}
		defer func() { _ = file.Close() }() // only read
	}
	data, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	if err != nil {
		return nil, withFileHint(err)
	}
	if len(data) > limit {
		return nil, fmt.Errorf("%s is over %d KiB; check that it is the right file", path, limit>>10)
	}
	return data, nil
}

func withFileHint(err error) error {
	if errors.Is(err, os.ErrPermission) {
		return fmt.Errorf("%w; let the user that runs factorlock read it", err)
	}
	return fmt.Errorf("%w; check the path", err)
}

// decode gives UTF-8 with LF line ends and no byte-order mark. It leaves other encodings as they are.
func decode(data []byte) string {
	if order, is := utf16Order(data); is {
		if decoded, err := xunicode.UTF16(order, xunicode.IgnoreBOM).NewDecoder().Bytes(data); err == nil {
			data = decoded
		}
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimLeft(string(data), byteOrderMark))
}

// utf16Order goes by the byte-order mark or, without one, by the zero half of an ASCII first character.
func utf16Order(data []byte) (order xunicode.Endianness, is bool) {
	switch {
	case len(data) < 2:
		return order, false
	case data[0] == 0xFF && data[1] == 0xFE, data[0] != 0 && data[1] == 0:
		return xunicode.LittleEndian, true
	case data[0] == 0xFE && data[1] == 0xFF, data[0] == 0 && data[1] != 0:
		return xunicode.BigEndian, true
	}
	return order, false
}
