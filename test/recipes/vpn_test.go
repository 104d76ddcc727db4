package recipes

import (
	"crypto/hmac"
	"crypto/md5"
	"crypto/rand"
	"crypto/subtle"
	"encoding/binary"
	"net"
	"slices"
	"time"
)

const radiusSecret = "a-secret-of-the-vpn"

// Packet codes and attribute types, from RFC 2865 and RFC 3579.
const (
	accessRequest, accessAccept, accessReject                      = 1, 2, 3
	userName, userPassword, callingStationID, messageAuthenticator = 1, 2, 31, 80
)

// vpn asks FreeRADIUS as a VPN would. radclient won't do: it reads the backslashes in a password as escapes, twice.
func (m *machine) vpn(from, user, password string) bool {
	m.Helper()
	authenticator := []byte(rand.Text()[:md5.Size])
	hidden := make([]byte, (len(password)/md5.Size+1)*md5.Size)
	copy(hidden, password)
	previous := authenticator
	for block := range slices.Chunk(hidden, md5.Size) {
		mask := md5.Sum(append([]byte(radiusSecret), previous...))
		subtle.XORBytes(block, block, mask[:])
		previous = block
	}
	attribute := func(kind byte, value []byte) []byte { return append([]byte{kind, byte(2 + len(value))}, value...) }
	packet := slices.Concat([]byte{accessRequest, authenticator[0], 0, 0}, authenticator,
		attribute(userName, []byte(user)), attribute(userPassword, hidden), attribute(callingStationID, []byte(from)),
		attribute(messageAuthenticator, make([]byte, md5.Size)))
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)))
	mac := hmac.New(md5.New, []byte(radiusSecret))
	mac.Write(packet)
	copy(packet[len(packet)-md5.Size:], mac.Sum(nil))

	conn, err := net.DialUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 2)}, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 1812})
	m.must(err)
	defer func() { _ = conn.Close() }()
	m.must(conn.SetDeadline(time.Now().Add(time.Minute)))
	_, err = conn.Write(packet)
	m.must(err)
	answer := make([]byte, 4096)
	length, err := conn.Read(answer)
	m.must(err)
	m.want("FreeRADIUS accepts or rejects", answer[0] == accessAccept || answer[0] == accessReject)
	m.want("the answer is signed", answer[4+md5.Size] == messageAuthenticator)
	m.want("the VPN learns nothing of the account", length == 4+md5.Size+2+md5.Size)
	return answer[0] == accessAccept
}
