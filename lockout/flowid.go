package lockout

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// flow is what a flow ID holds. Carrying it in the ID lets any daemon serve any step, and makes
// starting a flow free of writes. The ID has a checksum and no signature: whoever could forge
// one holds a token, and may start any flow anyway.
type flow struct {
	// Its key is the checksum, so an edited ID is another flow. Older daemons refuse an ID that has a device.
	rules.Flow
	user   User
	source string
}

const (
	flowIDVersion = 1
	nonceSize     = 12
	checksumSize  = 6
	maxFlowIDSize = 8 << 10
	// maxExpiry is the year 9999, the last that JSON can hold.
	maxExpiry = 253402300799000
)

var idEncoding = base64.RawURLEncoding.Strict()

func randomBytes(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // It never fails.
	return b
}

func checksum(parts ...[]byte) []byte {
	sum := sha256.Sum256(bytes.Join(parts, nil))
	return sum[:checksumSize]
}

func (f flow) newID() string {
	id := append([]byte{flowIDVersion}, randomBytes(nonceSize)...)
	id = binary.AppendUvarint(id, uint64(f.Expires.UnixMilli()))
	fields := []string{f.kindText(), f.user.ID, f.user.Name, f.user.DN, f.source}
	if f.Device != "" {
		fields = append(fields, f.Device)
	}
	for _, field := range fields {
		id = append(binary.AppendUvarint(id, uint64(len(field))), field...)
	}
	return idEncoding.EncodeToString(append(id, checksum(id)...))
}

func parseFlow(id string) (flow, error) {
	if len(id) > maxFlowIDSize {
		return flow{}, ErrUnknownFlow
	}
	raw, err := idEncoding.DecodeString(id)
	if err != nil || len(raw) < 1+nonceSize+checksumSize || raw[0] != flowIDVersion {
		return flow{}, ErrUnknownFlow
	}
	body, sum := raw[:len(raw)-checksumSize], raw[len(raw)-checksumSize:]
	rest := body[1+nonceSize:]
	expires, n := binary.Uvarint(rest)
	if !bytes.Equal(sum, checksum(body)) || n <= 0 || expires > maxExpiry {
		return flow{}, ErrUnknownFlow
	}
	rest = rest[n:]
	f := flow{Flow: rules.Flow{Key: idEncoding.EncodeToString(sum), Expires: time.UnixMilli(int64(expires)).UTC()}}
	for _, field := range []*string{(*string)(&f.Kind), &f.user.ID, &f.user.Name, &f.user.DN, &f.source, &f.Device} {
		if field == &f.Device && len(rest) == 0 {
			break
		}
		size, n := binary.Uvarint(rest)
		if n <= 0 || size > uint64(len(rest)-n) {
			return flow{}, ErrUnknownFlow
		}
		*field, rest = string(rest[n:n+int(size)]), rest[n+int(size):]
	}
	if len(rest) > 0 || f.user.ID == "" || !f.readKind() || f.Device != "" && !rules.IsDeviceName(f.Device) {
		return flow{}, ErrUnknownFlow
	}
	return f, nil
}

const attemptNonceSize = 6

// attemptID ties an attempt to its flow, so that its result can't be reported in another.
func (f flow) attemptID(nonce []byte) string {
	return idEncoding.EncodeToString(append(bytes.Clone(nonce), checksum([]byte(f.Key), nonce)[:3]...))
}

func (f flow) checkAttemptID(id string) error {
	nonce, err := idEncoding.DecodeString(id)
	if err != nil || len(nonce) < attemptNonceSize || f.attemptID(nonce[:attemptNonceSize]) != id {
		return fmt.Errorf("%w: it has no such attempt", ErrUnknownFlow)
	}
	return nil
}
