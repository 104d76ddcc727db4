package dclog

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// windowsEvent holds fields only, since the text of a message is translated.
type windowsEvent struct {
	code, time, computer, record, channel string
	data                                  map[string]string
}

var (
	kerberosErrors = map[uint64]Kind{0x18: WrongPassword, 0x12: Revoked, 0x6: NoSuchUser}
	ntStatuses     = map[uint64]Kind{0xC000006A: WrongPassword, 0xC0000234: LockedOut, 0xC0000064: NoSuchUser}
)

func (w windowsEvent) field(name string) string { return given(w.data[name]) }

func (w windowsEvent) status(name string, kinds map[uint64]Kind) (Kind, error) {
	status, err := strconv.ParseUint(w.field(name), 0, 32)
	if err != nil {
		return Other, errors.New("its " + name + " is missing, or is no number")
	}
	return kinds[status], nil
}

func (w windowsEvent) event() (e Event, err error) {
	e = Event{Time: parseTime(w.time), Account: w.field("TargetUserName"), Address: parseAddress(w.field("IpAddress"))}
	code, host := strings.TrimSpace(w.code), HostName(w.computer)
	switch _, notNumber := strconv.ParseUint(code, 10, 32); {
	case code == "":
		return Event{}, ErrUnknownEvent
	case notNumber != nil:
		return Event{}, errors.New("its event ID is no number")
	case e.Account == "" && w.channel != "" && !strings.EqualFold(w.channel, "Security"):
		return e.checked() // Other logs use the same numbers.
	}
	switch code {
	case "4768", "4771":
		e.Protocol, e.Keeper = Kerberos, host
		_, e.Domain, _ = strings.Cut(w.field("ServiceName"), "/")
		e.Kind, err = w.status("Status", kerberosErrors)
	case "4776":
		e.Protocol, e.Workstation, e.Keeper = NTLM, ComputerName(w.field("Workstation")), host
		e.Kind, err = w.status("Status", ntStatuses)
	case "4740":
		e.Kind, e.Workstation, e.Keeper = Lock, ComputerName(w.field("TargetDomainName")), host
	case "4624":
		if w.readLogon(&e); e.Protocol == LDAP {
			e.Kind = Bind
		}
	case "4625":
		w.readLogon(&e)
		if e.Kind, _ = w.status("SubStatus", ntStatuses); e.Kind == Other {
			e.Kind, err = w.status("Status", ntStatuses)
		}
		if w.isLocal(e) {
			e.Kind = Other
		}
	}
	if err != nil {
		return Event{}, err
	}
	if e.Address.IsLoopback() && e.Protocol != LDAP {
		e.Address, e.Workstation = netip.Addr{}, host
	}
	// Any computer logs a 4625.
	e.AtController = code != "4625" && !e.Address.IsValid() && e.Workstation == host
	// A log that is cleared can number its records anew.
	record := cmp.Or(strings.TrimSpace(w.record), code+w.time+e.Address.String()+e.Workstation)
	e.ID, e.Log = digest(host, record, strconv.FormatInt(e.Time.Unix(), 10)), digest(host, code)
	return e.checked()
}

// isLocal reports whether a logon named an account of the computer that logged it, and not one of the domain.
func (w windowsEvent) isLocal(e Event) bool {
	const netBIOSLength = 15
	domain, _, qualified := strings.Cut(e.Account, `\`)
	if !qualified {
		domain = e.Domain
	}
	host := HostName(w.computer)
	names := []string{".", "LOCALHOST", host, host[:min(len(host), netBIOSLength)], ComputerName(w.computer)}
	return domain != "" && slices.Contains(names, ComputerName(domain))
}

func (w windowsEvent) readLogon(e *Event) {
	path := w.field("ProcessName")
	e.Domain, e.Workstation, e.Process = w.field("TargetDomainName"), ComputerName(w.field("WorkstationName")), path[strings.LastIndexByte(path, '\\')+1:]
	switch by := strings.ToLower(w.field("AuthenticationPackageName")); {
	case strings.EqualFold(w.field("LogonProcessName"), "Advapi") && strings.EqualFold(e.Process, "lsass.exe"):
		// The workstation is the domain controller's own name.
		e.Protocol, e.Workstation, e.Process = LDAP, "", ""
	case by == string(NTLM), by == string(Kerberos):
		e.Protocol = Protocol(by)
	default:
		e.Protocol = Logon
	}
}

func parseAddress(text string) netip.Addr {
	address, _ := netip.ParseAddr(text)
	if address = address.Unmap().WithZone(""); address.IsUnspecified() {
		return netip.Addr{}
	}
	return address
}
