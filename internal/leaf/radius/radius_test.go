package radius_test

import (
	"crypto/hmac"
	"crypto/md5"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	wire "layeh.com/radius"
	"layeh.com/radius/rfc2865"
	"layeh.com/radius/rfc2869"

	"github.com/factorlock/factorlock/internal/dev/apptest"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/radius"
)

func want(t *testing.T, c *radius.Client, name, code string, outcome radius.Outcome, problem string) {
	t.Helper()
	got, err := c.Check(name, code)
	if got != outcome || (err == nil) != (problem == "") || err != nil && !strings.Contains(err.Error(), problem) {
		t.Errorf("%q with %q: got %d and %v, want %d and %q", name, code, got, err, outcome, problem)
	}
}

func TestTheRecipeOnFreeRADIUS(t *testing.T) {
	t.Parallel()
	const odd = `zoë "o'b" %{x}`
	server := apptest.StartTOTP(t, "alice", "bob", odd)
	c := radius.New(server.Config)
	daemontest.Must(t, c.Ready(t.Context()))
	code := server.Code("alice")
	want(t, c, "bob", code, radius.Failed, "")
	want(t, c, "nobody", code, radius.Failed, "")
	want(t, c, "alice", code+"0", radius.Failed, "")
	want(t, c, "alice", strings.Repeat("%{x}", 32), radius.Failed, "")
	want(t, c, "alice\x00x", code, radius.NotSent, "can't carry")
	want(t, c, "alice", "", radius.NotSent, "1 to 128")
	want(t, c, "alice", strings.Repeat("1", 129), radius.NotSent, "1 to 128")
	want(t, c, "alice", code, radius.Passed, "")
	want(t, c, "alice", code, radius.Failed, "")
	want(t, c, odd, server.Code(odd), radius.Passed, "")

	mistaken := server.Config
	mistaken.Secret, mistaken.Timeout = "another", 200*time.Millisecond
	if err := radius.New(mistaken).Ready(t.Context()); err == nil || !strings.Contains(err.Error(), "secret") {
		t.Errorf("with a wrong secret: %v", err)
	}

	server.Stop()
	want(t, c, "bob", "123456", radius.Failed, "can't be reached")
	want(t, c, "bob", "123456", radius.NotSent, "can't be reached")
}

const secret = "secret"

type behaviour func(request *wire.Packet) (replies [][]byte)

// reply is signed with the key, if there is one.
func reply(request *wire.Packet, code wire.Code, key string) []byte {
	p := request.Response(code)
	if key != "" {
		p.Add(rfc2869.MessageAuthenticator_Type, make([]byte, md5.Size))
		plain, _ := p.MarshalBinary()
		mac := hmac.New(md5.New, []byte(key))
		mac.Write(plain)
		p.Set(rfc2869.MessageAuthenticator_Type, mac.Sum(nil))
	}
	encoded, _ := p.Encode()
	return encoded
}

func always(code wire.Code, key string) behaviour {
	return func(request *wire.Packet) [][]byte { return [][]byte{reply(request, code, key)} }
}

type fake struct {
	behaviour atomic.Pointer[behaviour]
	codes     atomic.Int64
}

func startFake(t *testing.T, b behaviour, timeout time.Duration) (*fake, *radius.Client) {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	daemontest.Must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	f := &fake{}
	f.behaviour.Store(&b)
	go func() {
		for buffer := make([]byte, wire.MaxPacketLength); ; {
			n, peer, err := socket.ReadFrom(buffer)
			if err != nil {
				return
			}
			request, _ := wire.Parse(buffer[:n], []byte(secret))
			if rfc2865.UserName_GetString(request) != radius.ProbeName {
				f.codes.Add(1)
			}
			for _, packet := range (*f.behaviour.Load())(request) {
				_, _ = socket.WriteTo(packet, peer)
			}
		}
	}()
	return f, radius.New(radius.Config{Server: socket.LocalAddr().String(), Secret: secret, Timeout: timeout})
}

func TestAfterNoSignedAnswerNothingIsSentUntilAProbeGetsOne(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		behaviour
		problem string
	}{
		"hangs":           {func(*wire.Packet) [][]byte { return nil }, "does not answer"},
		"unsigned accept": {always(wire.CodeAccessAccept, ""), "without a Message-Authenticator"},
		"unsigned reject": {always(wire.CodeAccessReject, ""), "without a Message-Authenticator"},
		"wrong signature": {always(wire.CodeAccessAccept, "another"), "wrong signature"},
		"junk":            {func(*wire.Packet) [][]byte { return [][]byte{{2}, {}} }, "wrong signature"},
		"a reject made into an accept": {func(r *wire.Packet) [][]byte {
			p, _ := wire.Parse(reply(r, wire.CodeAccessReject, secret), r.Secret)
			p.Code, p.Authenticator = wire.CodeAccessAccept, r.Authenticator
			forged, _ := p.Encode()
			return [][]byte{forged}
		}, "wrong signature"},
		"another request's accept": {func(*wire.Packet) [][]byte {
			return always(wire.CodeAccessAccept, secret)(wire.New(wire.CodeAccessRequest, []byte(secret)))
		}, "wrong signature"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f, client := startFake(t, c.behaviour, 500*time.Millisecond)
			want(t, client, "alice", "123456", radius.Failed, c.problem)
			if client.Ready(t.Context()) == nil {
				t.Error("the probe passed")
			}
			f.behaviour.Store(new(always(wire.CodeAccessReject, secret)))
			want(t, client, "alice", "123456", radius.NotSent, c.problem)
			daemontest.Must(t, client.Ready(t.Context()))
			want(t, client, "alice", "123456", radius.Failed, "")
			if seen := f.codes.Load(); seen != 2 {
				t.Errorf("the server saw %d codes, and 2 were counted", seen)
			}
		})
	}
}

func TestAChallengeFails(t *testing.T) {
	_, client := startFake(t, always(wire.CodeAccessChallenge, secret), 10*time.Second)
	want(t, client, "alice", "123456", radius.Failed, "")
}

func TestAForgedAnswerDoesNotHideTheRealOne(t *testing.T) {
	_, client := startFake(t, func(r *wire.Packet) [][]byte {
		return [][]byte{reply(r, wire.CodeAccessReject, ""), append(reply(r, wire.CodeAccessAccept, secret), 0, 0)}
	}, 10*time.Second)
	want(t, client, "alice", "123456", radius.Passed, "")
}

func TestALostPacketIsSentAgainAsItWas(t *testing.T) {
	t.Parallel()
	var first *wire.Packet
	_, client := startFake(t, func(r *wire.Packet) [][]byte {
		if first == nil {
			first = r
			return nil
		}
		return always(wire.CodeAccessAccept, secret)(first)
	}, 10*time.Second)
	want(t, client, "alice", "123456", radius.Passed, "")
}

func TestAServerThatAcceptsAnythingIsDown(t *testing.T) {
	_, client := startFake(t, always(wire.CodeAccessAccept, secret), 10*time.Second)
	if client.Ready(t.Context()) == nil {
		t.Error("the probe passed")
	}
	want(t, client, "alice", "123456", radius.NotSent, "accepts an invented code")
}
