package lockout

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"strings"
)

const nameTagBits = 20

var tagKeyWithoutSmart = randomBytes(MinKeySize)

// NameTag returns the [Event.NameTag] of a name that matches nobody.
func (e *Engine) NameTag(name string) uint32 {
	key := tagKeyWithoutSmart
	if smart := e.policy.Load().Smart; smart != nil {
		key = smart.Key
	}
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte("name tag\x00" + strings.ToLower(name)))
	return 1 + binary.BigEndian.Uint32(mac.Sum(nil))>>(32-nameTagBits)
}
