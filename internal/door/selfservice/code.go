package selfservice

import (
	"crypto/hmac"
	"encoding/base32"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/factorlock/factorlock/internal/door/browser"
	"github.com/factorlock/factorlock/lockout"
)

// A code is worked out, and never stored. So it works on any daemon, and nobody's request can void it.
const (
	// codeSlot is how long a user's code stays the same. It also works in the next slot.
	codeSlot = 3 * time.Hour
	// codeLength makes 60 bits.
	codeLength = 12
)

// codeEncoding is Crockford's, which has no I, L, O or U.
var codeEncoding = base32.NewEncoding("0123456789ABCDEFGHJKMNPQRSTVWXYZ")

// codeFor changes with her addresses, her password and each unlock.
func codeFor(key []byte, v lockout.Visit, addresses []string, slot time.Time) string {
	// An earlier unlock leaves the record at some time, which must not change the code.
	var unlocked int64
	if !v.LastUnlock.Before(slot) {
		unlocked = v.LastUnlock.UnixMilli()
	}
	text := fmt.Sprintf("%q %q %d %d %d", v.ID, slices.Sorted(slices.Values(addresses)), v.PasswordChanged.Unix(), unlocked, slot.Unix())
	return codeEncoding.EncodeToString(browser.MAC(browser.MAC(key, "factorlock self-service code"), text))[:codeLength]
}

func isCodeFor(typed string, key []byte, v lockout.Visit, addresses []string, now time.Time) bool {
	inSlot := func(slot time.Time) bool { return hmac.Equal([]byte(typed), []byte(codeFor(key, v, addresses, slot))) }
	slot := now.Truncate(codeSlot)
	return len(addresses) > 0 && (inSlot(slot) || inSlot(slot.Add(-codeSlot)))
}

func inGroups(code string) string { return code[:4] + "-" + code[4:8] + "-" + code[8:] }

// tidyCode ignores case, spaces and dashes, and takes a letter for the digit that it looks like.
func tidyCode(typed string) string {
	return strings.Map(func(r rune) rune {
		switch r = unicode.ToUpper(r); {
		case r == 'O':
			return '0'
		case r == 'I' || r == 'L':
			return '1'
		case unicode.IsLetter(r) || unicode.IsDigit(r):
			return r
		}
		return -1
	}, typed)
}
