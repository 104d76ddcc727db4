package testenv

import (
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/google/go-cmp/cmp"
)

func relayTo(t *testing.T, s *Server, start func(string) (*Relay, error)) (*Relay, *Server) {
	t.Helper()
	r, err := start(strings.TrimPrefix(s.URL, "ldap://"))
	must(t, err)
	t.Cleanup(r.Close)
	through := *s
	through.URL = "ldap://" + r.Addr()
	return r, &through
}

func TestRelayFaults(t *testing.T) {
	r, s := relayTo(t, startEmbedded(t, ProfileOpenLDAP), StartRelay)
	conn := bind(t, s, s.AdminDN, s.AdminPassword)
	if r.Connections() != 1 {
		t.Errorf("%d connections, want 1", r.Connections())
	}

	r.SetFault(Stall)
	answered := make(chan error, 1)
	go func() { answered <- conn.Bind(s.AdminDN, s.AdminPassword) }()
	select {
	case err := <-answered:
		t.Fatalf("a stalled bind was answered: %v", err)
	case <-time.After(50 * time.Millisecond):
	}
	r.SetFault(None)
	must(t, <-answered)

	r.Cut()
	if conn.Bind(s.AdminDN, s.AdminPassword) == nil || r.Connections() != 0 {
		t.Error("a connection survived the cut")
	}
	r.SetFault(Refuse)
	if s.answers() == nil {
		t.Error("a connection was not refused")
	}

	r.SetFault(HalfClose)
	raw, err := net.Dial("tcp", r.Addr())
	must(t, err)
	if _, err := io.ReadAll(raw); err != nil || r.Connections() != 1 {
		t.Errorf("half-closed: %v with %d connections, want a clean end with 1", err, r.Connections())
	}
	must(t, raw.Close())

	r.SetFault(None)
	must(t, s.answers())
}

func TestRelayLosesOneAnswer(t *testing.T) {
	for name, f := range map[string]Fault{"refuse": Refuse, "stall": Stall, "half-close": HalfClose} {
		t.Run(name, func(t *testing.T) {
			r, s := relayTo(t, startEmbedded(t, ProfileOpenLDAP), StartLDAPRelay)
			dn := s.UserDN("alice")
			writer, binder, other := bind(t, s, dn, UserPassword), bind(t, s, dn, UserPassword), bind(t, s, dn, UserPassword)
			writer.SetTimeout(300 * time.Millisecond)
			binder.SetTimeout(300 * time.Millisecond)
			r.ResetCounts()

			r.FaultAfterModify(f)
			r.FaultAfterBind(strings.ToUpper(dn), f)
			must(t, other.Bind(s.AdminDN, s.AdminPassword))
			if writer.Modify(&ldap.ModifyRequest{DN: dn, Changes: []ldap.Change{set("description", "new")}}) == nil {
				t.Error("the Modify was answered")
			}
			if binder.Bind(dn, UserPassword) == nil {
				t.Error("the bind was answered")
			}
			if read(t, other, dn, "description") != "new" {
				t.Error("the Modify was not applied")
			}
			read(t, other, "", "namingContexts")
			modify(t, other, dn, 0, del("description"))

			want := Counts{Searches: 1, Probes: 1, Modifies: 2, Binds: map[string]int{dn: 1, s.AdminDN: 1}}
			if diff := cmp.Diff(want, r.Counts()); diff != "" {
				t.Error(diff)
			}
		})
	}
}
