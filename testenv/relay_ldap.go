package testenv

import (
	"bufio"
	"bytes"
	"io"
	"maps"
	"slices"
	"strings"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

// Counts are the requests that clients sent to an LDAP relay.
type Counts struct {
	Searches int // but for the next two
	Probes   int // searches of the root DSE
	Pages    int // paged searches
	Modifies int
	Binds    map[string]int // by bind name, in lower case
}

// A trap waits for one request.
type trap struct {
	op       ber.Tag
	bindName string
	fault    Fault
}

// StartLDAPRelay is [StartRelay] for plain LDAP, without StartTLS. It counts requests, and can lose single answers.
func StartLDAPRelay(target string) (*Relay, error) { return startRelay(target, true) }

// Counts returns the requests since the start, or since [Relay.ResetCounts].
func (r *Relay) Counts() Counts {
	r.mu.Lock()
	defer r.mu.Unlock()
	counts := r.counts
	counts.Binds = maps.Clone(counts.Binds)
	return counts
}

// ResetCounts sets the counts to zero.
func (r *Relay) ResetCounts() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.counts = Counts{Binds: map[string]int{}}
}

// FaultAfterModify lets the next Modify reach the server, swallows its answer, and then breaks that one connection
// for good: Refuse cuts it, HalfClose ends the client's input, and Stall passes on no more answers.
func (r *Relay) FaultAfterModify(f Fault) { r.setTrap(trap{ldap.ApplicationModifyRequest, "", f}) }

// FaultAfterBind is [Relay.FaultAfterModify] for the next bind as dn, in any letter case.
func (r *Relay) FaultAfterBind(dn string, f Fault) {
	r.setTrap(trap{ldap.ApplicationBindRequest, strings.ToLower(dn), f})
}

func (r *Relay) setTrap(t trap) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.traps = append(r.traps, t)
}

func (r *Relay) requests(l *link) source {
	return r.messages(l.client, func(m message) {
		var bindName string
		switch m.op.Tag {
		case ldap.ApplicationBindRequest:
			bindName = strings.ToLower(text(m.op, 1))
			r.counts.Binds[bindName]++
		case ldap.ApplicationModifyRequest:
			r.counts.Modifies++
		case ldap.ApplicationSearchRequest:
			switch {
			case text(m.op, 0) == "":
				r.counts.Probes++
			case slices.ContainsFunc(m.controls, func(c *ber.Packet) bool { return text(c, 0) == ldap.ControlTypePaging }):
				r.counts.Pages++
			default:
				r.counts.Searches++
			}
		}
		if i := slices.IndexFunc(r.traps, func(t trap) bool { return t.op == m.op.Tag && t.bindName == bindName }); i >= 0 {
			l.doomed[m.id] = r.traps[i].fault
			r.traps = slices.Delete(r.traps, i, i+1)
		}
	})
}

func (r *Relay) answers(l *link) source {
	return r.messages(l.server, func(m message) {
		if f := l.doomed[m.id]; f != None {
			l.deaf = true
			r.inflict(l, f)
		}
	})
}

// messages yields whole LDAP messages, and shows each to inspect with the mutex held.
func (r *Relay) messages(from io.Reader, inspect func(message)) source {
	buffered := bufio.NewReader(from)
	return func() ([]byte, error) {
		var raw bytes.Buffer
		m, err := readMessage(io.TeeReader(buffered, &raw))
		if err != nil {
			return nil, err
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		inspect(m)
		return raw.Bytes(), nil
	}
}
