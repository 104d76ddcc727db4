package radius

import (
	"cmp"
	"crypto/hmac"
	"crypto/md5"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"layeh.com/radius"
	"layeh.com/radius/rfc2865"
	"layeh.com/radius/rfc2869"
)

// resendAfter is for a lost packet. The copy is the same in every byte, so the server takes both for one request.
const resendAfter = 2 * time.Second

var (
	errSilent   = errors.New("does not answer; check that it runs, that it lists this machine as a client, and the secret")
	errUnsigned = errors.New("answers without a Message-Authenticator; make it sign every reply (docs/recipes/freeradius.md)")
	errForged   = errors.New("answers with a wrong signature; check the secret")
)

// exchange returns the code of the first signed answer. The library's own can't say whether anything was sent,
// and ends at an unsigned answer, which anyone on the path could make.
func exchange(config Config, name, code string) (_ radius.Code, sent bool, err error) {
	request, err := encode([]byte(config.Secret), name, code)
	if err != nil {
		return 0, false, fmt.Errorf("can't be asked: %w", err)
	}
	conn, err := net.DialTimeout("udp", config.Server, config.Timeout)
	if err != nil {
		return 0, false, fmt.Errorf("can't be reached: %w", err)
	}
	defer func() { _ = conn.Close() }()
	var refused error
	buffer := make([]byte, radius.MaxPacketLength)
	for end := time.Now().Add(config.Timeout); refused == nil && time.Now().Before(end); {
		if _, err := conn.Write(request); err != nil {
			return 0, sent, fmt.Errorf("can't be reached: %w", err)
		}
		sent = true
		_ = conn.SetReadDeadline(time.Now().Add(min(resendAfter, time.Until(end))))
		for {
			n, err := conn.Read(buffer)
			if errors.Is(err, os.ErrDeadlineExceeded) {
				break
			} else if err != nil {
				return 0, true, fmt.Errorf("can't be reached: %w", err)
			}
			if refused = verify(buffer[:n], request, []byte(config.Secret)); refused == nil {
				return radius.Code(buffer[0]), true, nil
			}
		}
	}
	return 0, sent, cmp.Or(refused, errSilent)
}

// encode puts the Message-Authenticator first, as the defence against forged replies (CVE-2024-3596) asks.
func encode(secret []byte, name, code string) ([]byte, error) {
	packet, signature := radius.New(radius.CodeAccessRequest, secret), make([]byte, md5.Size)
	packet.Add(rfc2869.MessageAuthenticator_Type, signature)
	if err := errors.Join(rfc2865.UserName_SetString(packet, name), rfc2865.UserPassword_SetString(packet, code),
		rfc2865.NASIdentifier_SetString(packet, "factorlock")); err != nil {
		return nil, err
	}
	sum, err := sign(packet)
	if err != nil {
		return nil, err
	}
	copy(signature, sum)
	return packet.Encode()
}

// sign is RFC 3579, section 3.2. The packet must have the request's authenticator, and zeros for a signature.
func sign(packet *radius.Packet) ([]byte, error) {
	wire, err := packet.MarshalBinary()
	mac := hmac.New(md5.New, packet.Secret)
	mac.Write(wire)
	return mac.Sum(nil), err
}

func verify(reply, request, secret []byte) error {
	packet, err := radius.Parse(reply, secret)
	if err != nil || packet.Identifier != request[1] {
		return errForged
	}
	// Bytes beyond a packet's own length are padding.
	if wire, err := packet.MarshalBinary(); err != nil || !radius.IsAuthenticResponse(wire, request, secret) {
		return errForged
	}
	signature, signed := packet.Lookup(rfc2869.MessageAuthenticator_Type)
	if !signed {
		return errUnsigned
	}
	packet.Set(rfc2869.MessageAuthenticator_Type, make([]byte, md5.Size))
	copy(packet.Authenticator[:], request[4:])
	if sum, err := sign(packet); err != nil || !hmac.Equal(sum, signature) {
		return errForged
	}
	return nil
}
