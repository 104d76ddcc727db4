// Package dclog reads the sign-ins in the logs of Active Directory's domain controllers: Windows' events as XML or
// as Winlogbeat's or NXLog's JSON, and Samba's JSON. It streams, and a bad event costs no other.
package dclog

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"time"
)

// Kind says what an event tells. The journal stores the numbers, so they never change.
type Kind int64

// The kinds.
const (
	// Other is any event that says nothing about a lockout. It has at most a time.
	Other Kind = iota
	WrongPassword
	// LockedOut is a try on a locked account, and Revoked one on an account that is locked, disabled or expired.
	LockedOut
	Revoked
	NoSuchUser
	// Lock is the moment of a lock. Only Windows logs it.
	Lock
	// Bind is a simple LDAP bind that succeeded.
	Bind
)

// Protocol says how a password came. It is empty for a [Lock].
type Protocol string

// The protocols.
const (
	Kerberos Protocol = "kerberos"
	NTLM     Protocol = "ntlm"
	// LDAP is a simple bind.
	LDAP Protocol = "ldap"
	// Logon is any other way, such as a service or a scheduled task on the computer that logged it.
	Logon Protocol = "logon"
)

// Event is one entry of a log. Account, Domain and Workstation are whatever a client said.
type Event struct {
	Kind Kind
	Time time.Time
	// ID is the same each time that the event is read, in whichever form. It tells nothing of the account's name.
	ID int64
	// Log is shared by the events of one type on one computer. One try is never twice in the same log.
	Log             int64
	Account, Domain string
	Protocol        Protocol
	// Address is not valid, and Workstation empty, where the log doesn't say.
	Address              netip.Addr
	Workstation, Process string
	// AtController is set where the event itself shows that it came from the domain controller that logged it.
	AtController bool
	// Keeper is the computer that keeps the account, where the event shows that. A PC logs its local accounts as a
	// domain controller does the domain's.
	Keeper string
}

// maxName is above any name that Active Directory takes.
const maxName = 1024

var (
	errNoTime   = errors.New("it has no time with a zone, such as 2026-01-02T15:04:05Z")
	likeAddress = regexp.MustCompile(`^(\d+\.\d|\[?[[:xdigit:]]*:[[:xdigit:]]*:)`)
)

func parseTime(text string) time.Time {
	text = strings.Replace(strings.TrimSpace(text), " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05 Z0700", "2006-01-02T15:04:05 Z07:00"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC()
		}
	}
	return time.Time{}
}

func (e Event) checked() (Event, error) {
	switch {
	case e.Kind == Other:
		return Event{Time: e.Time}, nil
	case e.Time.IsZero():
		return Event{}, errNoTime
	case e.Account == "" && e.Kind != NoSuchUser:
		return Event{}, errors.New("it names no account")
	case len(e.Account) > maxName || len(e.Domain) > maxName:
		e.Kind, e.Account, e.Domain = NoSuchUser, e.Account[:min(len(e.Account), maxName)], ""
	}
	return e, nil
}

func digest(parts ...string) int64 {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", parts))
	return int64(binary.BigEndian.Uint64(sum[:]) >> 1)
}

// ComputerName gives the one form of a computer's name in which events hold it. A name that begins as an address
// does keeps Windows' two backslashes, so that no client can pass for another device in a list or a webhook.
func ComputerName(name string) string {
	name = strings.ToUpper(strings.TrimSpace(strings.TrimLeft(given(name), `\`)))
	if likeAddress.MatchString(name) {
		return `\\` + name
	}
	return name
}

// HostName is the [ComputerName] of a DNS name.
func HostName(dnsName string) string {
	host, _, _ := strings.Cut(dnsName, ".")
	return ComputerName(host)
}

// given drops what logs write for "none".
func given(value string) string {
	if value = strings.TrimSpace(value); value == "-" || value == "(null)" {
		return ""
	}
	return value
}
