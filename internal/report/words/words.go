// Package words prepares text for people to read. It words stops, the way in, causes and history for every screen.
package words

import (
	"bytes"
	"fmt"
	"strconv"
	"unicode"

	"github.com/factorlock/factorlock/directory"
)

// OldPassword goes with advice to change a password, on Active Directory alone.
const OldPassword = "Active Directory takes the old password for up to an hour after a change, so keep the account locked until then."

// BulkLeaves follows the number of accounts that stay locked when all are unlocked.
const BulkLeaves = "This leaves the directory’s own locks, an administrator’s, and whatever you have not selected."

// OldPasswordOn gives [OldPassword] after a space where it holds for the vendor, and else nothing.
func OldPasswordOn(vendor string) string {
	if directory.Vendor(vendor) != directory.ActiveDirectory {
		return ""
	}
	return " " + OldPassword
}

// Count gives "1 hour" or "2 hours".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// InertJSON makes JSON safe to show on a terminal: it escapes the control and text-direction characters
// that encoding/json leaves as they are. The JSON means the same.
func InertJSON(data []byte) []byte {
	if !bytes.ContainsFunc(data, isActive) {
		return data
	}
	var inert []byte
	for _, char := range string(data) {
		if isActive(char) {
			inert = fmt.Appendf(inert, `\u%04x`, char)
		} else {
			inert = append(inert, string(char)...)
		}
	}
	return inert
}

func isActive(char rune) bool {
	return char > '~' && (unicode.IsControl(char) || unicode.Is(unicode.Bidi_Control, char))
}

// Protocol names one of a domain controller's.
func Protocol(id string) string {
	return map[string]string{"kerberos": "Kerberos", "ntlm": "NTLM", "ldap": "LDAP binds", "logon": "logons"}[id]
}
