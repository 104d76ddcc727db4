package e2e

import (
	"bufio"
	"encoding/binary"
	"errors"
	"net"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/internal/leaf/tied"
)

func (l *lab) dial(url string, options ...ldap.DialOpt) *ldap.Conn {
	conn, err := ldap.DialURL(url, options...)
	must(l, err)
	conn.SetTimeout(time.Minute)
	l.Cleanup(func() { _ = conn.Close() })
	return conn
}

// codeOf is -1 for an error that is no answer.
func codeOf(err error) int {
	if answer, ok := errors.AsType[*ldap.Error](err); ok {
		return int(answer.ResultCode)
	}
	if err != nil {
		return -1
	}
	return 0
}

func (l *lab) wantResult(err error, want int) {
	l.Helper()
	if codeOf(err) != want {
		l.Fatalf("got %v, want result %d", err, want)
	}
}

// wantBind binds through the proxy on a new connection, and returns that.
func (l *lab) wantBind(name, password string, want int) *ldap.Conn {
	l.Helper()
	conn := l.dial(l.daemon.Proxy)
	if err := conn.Bind(name, password); codeOf(err) != want {
		l.Fatalf("binding as %q: got %v, want result %d", name, err, want)
	}
	return conn
}

// tool runs one of OpenLDAP's clients, and returns its output and exit code.
func (l *lab) tool(url, input, name string, args ...string) (string, int) {
	l.Helper()
	cmd := tied.CommandContext(l.Context(), daemontest.Need(l, name, "ldap-utils"), append([]string{"-x", "-H", url}, args...)...)
	cmd.Stdin, cmd.Env = strings.NewReader(input), append(os.Environ(), "LDAPTLS_CACERT="+l.server.CAFile)
	output, err := cmd.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		must(l, err)
	}
	return string(output), cmd.ProcessState.ExitCode()
}

// wire is a connection to the proxy on which a test writes its own bytes.
type wire struct {
	net.Conn
	lab    *lab
	reader *bufio.Reader
}

func (l *lab) wire() wire {
	conn, err := net.Dial("tcp", strings.TrimPrefix(l.daemon.Proxy, "ldap://"))
	must(l, err)
	l.Cleanup(func() { _ = conn.Close() })
	must(l, conn.SetDeadline(time.Now().Add(time.Minute)))
	return wire{conn, l, bufio.NewReader(conn)}
}

func (w wire) send(id int, op []byte) {
	_, err := w.Write(ldapwire.EncodeMessage(id, op, nil))
	must(w.lab, err)
}

func (w wire) receive() ldapwire.Message {
	w.lab.Helper()
	frame, err := ldapwire.ReadFrame(w.reader, 32<<20)
	must(w.lab, err)
	message, err := ldapwire.ParseMessage(frame)
	must(w.lab, err)
	return message
}

func (w wire) wantResult(id, code int) {
	w.lab.Helper()
	message := w.receive()
	if result, err := message.ParseResult(); err != nil || message.ID != id || result.Code != code {
		w.lab.Fatalf("message %d has the result %+v (%v), want %d for message %d", message.ID, result, err, code, id)
	}
}

func searchOp(base string, scope int, filter []byte) []byte {
	return ldapwire.Search{Base: base, Scope: scope, Filter: filter}.Encode()
}

// ownAttribute is one that users may write on their own entry.
func (l *lab) ownAttribute() string {
	if l.isAD() {
		return "info"
	}
	return "description"
}

// changeByModify deletes the old password and adds the new one.
func (l *lab) changeByModify(old, replacement string) *ldap.ModifyRequest {
	attribute, encode := "userPassword", func(password string) string { return password }
	if l.isAD() {
		attribute, encode = "unicodePwd", func(password string) string {
			var encoded []byte
			for _, char := range `"` + password + `"` {
				encoded = binary.LittleEndian.AppendUint16(encoded, uint16(char))
			}
			return string(encoded)
		}
	}
	request := ldap.NewModifyRequest(l.dn, nil)
	request.Delete(attribute, []string{encode(old)})
	request.Add(attribute, []string{encode(replacement)})
	return request
}
