package testenv

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"path/filepath"
	"time"
)

// The files that NewCertificate writes.
const (
	caName   = "ca.pem"
	certName = "cert.pem"
	keyName  = "key.pem"
)

// NewCertificate writes a new CA to dir, with a server certificate from it for localhost, 127.0.0.1 and ::1.
func NewCertificate(dir string) (caFile, certFile, keyFile string, err error) {
	if dir, err = makeDir(dir); err != nil {
		return "", "", "", err
	}
	if err := writeCertificate(dir, net.IPv4(127, 0, 0, 1)); err != nil {
		return "", "", "", err
	}
	return filepath.Join(dir, caName), filepath.Join(dir, certName), filepath.Join(dir, keyName), nil
}

func writeCertificate(dir string, ip net.IP) error {
	caKey, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	from, until := time.Now().Add(-time.Hour), time.Now().AddDate(1, 0, 0)
	ca := &x509.Certificate{
		Subject:               pkix.Name{CommonName: "factorlock test CA"},
		NotBefore:             from,
		NotAfter:              until,
		KeyUsage:              x509.KeyUsageCertSign,
		IsCA:                  true,
		BasicConstraintsValid: true,
	}
	leaf := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "localhost"},
		NotBefore:   from,
		NotAfter:    until,
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		DNSNames:    []string{"localhost"},
		IPAddresses: []net.IP{ip, net.IPv6loopback},
	}
	caDER, err := x509.CreateCertificate(rand.Reader, ca, ca, caKey.Public(), caKey)
	if err != nil {
		return err
	}
	leafDER, err := x509.CreateCertificate(rand.Reader, leaf, ca, key.Public(), caKey)
	if err != nil {
		return err
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	encode := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	return writeFiles(dir, map[string]string{
		caName:   encode("CERTIFICATE", caDER),
		certName: encode("CERTIFICATE", leafDER),
		keyName:  encode("PRIVATE KEY", keyDER),
	})
}
