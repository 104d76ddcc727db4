package ldapproxy

import (
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

func modifyOp(operation int, attribute, value string) []byte {
	return ldapwire.EncodeModify("cn=a", ldapwire.EncodeChange(operation, attribute, value))
}

func extendedOp(oid string, value []byte) []byte {
	return ldapwire.Encode(ldapwire.OpExtended, ldapwire.EncodeString(ldapwire.TagExtendedName, oid), ldapwire.Encode(ldapwire.TagExtendedValue, value))
}

var seedOps = [][]byte{
	ldapwire.EncodeBind("cn=a", []byte("secret")), emptySearch, ldapwire.EncodeInt(ldapwire.OpAbandon, 1),
	modifyOp(ldap.DeleteAttribute, "userPassword", "old"), modifyOp(ldap.ReplaceAttribute, "cn", "b"),
	modifyOp(ldap.DeleteAttribute, "cn", "b"), modifyOp(0x101, "unicodePwd", "old"),
	ldapwire.Encode(ldapwire.OpCompare, ldapwire.EncodeText("cn=a"), ldapwire.Encode(ldapwire.TagSequence, ldapwire.EncodeText("userPassword"), ldapwire.EncodeText("x"))),
	extendedOp(oidPasswordModify, ldapwire.Encode(ldapwire.TagSequence, ldapwire.EncodeString(0x81, "old"))),
	extendedOp(ldapwire.OIDStartTLS, nil), {ldapwire.OpUnbind, 0},
}

// FuzzSession feeds a client's bytes to a proxy without a directory. It must neither panic nor hang.
func FuzzSession(f *testing.F) {
	for _, op := range seedOps {
		frame := ldapwire.EncodeMessage(1, op, ldapwire.Encode(ldapwire.TagControls, ldapwire.Encode(ldapwire.TagSequence, ldapwire.EncodeText(oidAssertion), ldapwire.EncodeText("\x87\x02cn"))))
		f.Add(append(frame, frame[:len(frame)/2]...))
	}
	f.Add([]byte{0x30, 0x84, 0xff, 0xff, 0xff, 0xff})
	f.Fuzz(func(t *testing.T, data []byte) {
		var log strings.Builder
		server := New(Options{Config: config.Proxy{IdleTimeout: time.Minute}, Logger: slog.New(slog.NewTextHandler(&log, nil))})
		newSession(server, scripted{input: strings.NewReader(string(data))}).run(false)
		if strings.Contains(log.String(), "hit a bug") {
			t.Fatal(log.String())
		}
	})
}

// FuzzModify holds the proxy's reading of a Modify against another parser's: no old password may pass unseen.
func FuzzModify(f *testing.F) {
	for _, op := range seedOps {
		f.Add(op)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		op, _, err := ldapwire.Next(data)
		if err != nil || op.Tag != ldapwire.OpModify || ldapwire.CheckNesting(op.Raw, maxNesting) != nil {
			return
		}
		if change, err := changeInModify(op); err != nil || change != nil && change.hasOld() {
			return
		}
		packet, err := ber.DecodePacketErr(op.Raw)
		if err != nil {
			t.Fatalf("passed on what is no Modify: %v", err)
		}
		for _, change := range packet.Children[1].Children {
			operation, attribute := change.Children[0].Value.(int64), change.Children[1].Children
			name := strings.ToLower(attribute[0].Data.String())
			if byte(operation) == ldap.DeleteAttribute && len(attribute[1].Children) > 0 && (name == "userpassword" || name == "unicodepwd") {
				t.Fatal("passed on an old password")
			}
		}
	})
}

// scripted is a client that sends its input and ignores the answers.
type scripted struct {
	net.Conn
	input io.Reader
}

func (s scripted) Read(data []byte) (int, error)  { return s.input.Read(data) }
func (scripted) Write(data []byte) (int, error)   { return len(data), nil }
func (scripted) Close() error                     { return nil }
func (scripted) RemoteAddr() net.Addr             { return &net.TCPAddr{} }
func (scripted) SetReadDeadline(time.Time) error  { return nil }
func (scripted) SetWriteDeadline(time.Time) error { return nil }
