package ldapstore

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"
)

func ace(kind, flags byte, rights uint32, object, sid string) []byte {
	body := sid
	if kind >= aceAllowObject {
		body = "\x01\x00\x00\x00" + object + sid
	}
	header := binary.LittleEndian.AppendUint16([]byte{kind, flags}, uint16(8+len(body)))
	return append(binary.LittleEndian.AppendUint32(header, rights), body...)
}

func descriptor(aces ...[]byte) []byte {
	header := make([]byte, 28)
	header[16], header[24] = 20, byte(len(aces))
	return slices.Concat(header, slices.Concat(aces...))
}

func TestMayReadAConfidentialAttribute(t *testing.T) {
	const both = rightRead | rightControl
	ours, other := strings.Repeat("a", 16), strings.Repeat("b", 16)
	attribute, me := Attribute{GUID: []byte(ours), Confidential: true}, token{sidAuthenticated}
	granted := ace(aceAllowObject, 0, both, ours, sidAuthenticated)
	for name, c := range map[string]struct {
		aces [][]byte
		want bool
	}{
		"granted":               {[][]byte{granted}, true},
		"full control":          {[][]byte{ace(aceAllow, 0, rightAll, "", sidAuthenticated)}, true},
		"in two entries":        {[][]byte{ace(aceAllow, 0, rightRead, "", sidAuthenticated), ace(aceAllowObject, 0, rightControl, ours, sidAuthenticated)}, true},
		"another is denied":     {[][]byte{ace(aceDenyObject, 0, both, other, sidAuthenticated), granted}, true},
		"no control access":     {[][]byte{ace(aceAllowObject, 0, rightRead|rightWrite, ours, sidAuthenticated)}, false},
		"another attribute":     {[][]byte{ace(aceAllowObject, 0, both, other, sidAuthenticated)}, false},
		"another account":       {[][]byte{ace(aceAllowObject, 0, both, ours, sidSelf)}, false},
		"only for its children": {[][]byte{ace(aceAllowObject, aceInheritOnly, both, ours, sidAuthenticated)}, false},
		"denied first":          {[][]byte{ace(aceDeny, 0, rightRead, "", sidAuthenticated), granted}, false},
	} {
		if me.mayRead(descriptor(c.aces...), attribute) != c.want {
			t.Errorf("%s: want %v", name, c.want)
		}
	}
	whole := descriptor(granted)
	for size := range whole {
		if me.mayRead(whole[:size], attribute) {
			t.Errorf("the first %d bytes grant the right", size)
		}
	}
}
