package dclog

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"strings"
)

// scalar is a string or a number: Winlogbeat has written IDs as both.
type scalar string

func (s *scalar) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, (*string)(s))
	}
	if string(data) != "null" {
		*s = scalar(strings.TrimSuffix(string(data), ".0")) // A data frame writes whole numbers so.
	}
	return nil
}

type sambaEvent struct {
	Status, LocalAddress, RemoteAddress, ServiceDescription, AuthDescription string
	ClientAccount, MappedAccount, MappedDomain, Workstation                  string
	LogonID                                                                  scalar
}

type jsonEvent struct {
	Timestamp, Type string
	Authentication  *sambaEvent

	BeatTime string `json:"@timestamp"`
	Winlog   *struct {
		Code     scalar `json:"event_id"`
		Record   scalar `json:"record_id"`
		Computer string `json:"computer_name"`
		Channel  string
		Data     map[string]scalar `json:"event_data"`
	}
	// Winlogbeat's ingest pipeline moves fields here.
	Source  struct{ IP, Domain string }
	Process struct{ Executable string }
	User    struct{ Name string }

	// NXLog has these, and the event's own fields beside them.
	EventID, Hostname scalar
}

var sambaStatuses = map[string]Kind{"NT_STATUS_WRONG_PASSWORD": WrongPassword, "NT_STATUS_ACCOUNT_LOCKED_OUT": LockedOut, "NT_STATUS_NO_SUCH_USER": NoSuchUser}

func (r *Reader) parseJSON(text []byte) (Event, error) {
	var j jsonEvent
	err := json.Unmarshal(text, &j)
	mismatch, isMismatch := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case err != nil && !isMismatch:
		// The parser's own message quotes the text, where a password can stand for a name.
		return Event{}, errors.New("it is not valid JSON")
	case isMismatch && (strings.HasPrefix(mismatch.Field, "Authentication") || strings.HasPrefix(mismatch.Field, "Winlog")):
		return Event{}, fmt.Errorf("its field %.60q has the wrong type", mismatch.Field)
	case j.Authentication != nil:
		return j.Authentication.event(j.Timestamp)
	case j.Winlog != nil:
		return j.windows().event()
	}
	var fields map[string]scalar
	_ = json.Unmarshal(text, &fields) // It is an object, and any value is a scalar.
	switch {
	case j.EventID != "" && j.Hostname != "":
		return r.nxlog(fields)
	case fields["timestamp"] != "" && strings.HasPrefix(string(fields[j.Type]), "{"): // Samba names an event's body for its type.
		return Event{Time: parseTime(j.Timestamp)}, nil
	}
	return Event{}, ErrUnknownEvent
}

func (j jsonEvent) windows() windowsEvent {
	w := windowsEvent{code: string(j.Winlog.Code), time: j.BeatTime, computer: j.Winlog.Computer, record: string(j.Winlog.Record), channel: j.Winlog.Channel, data: map[string]string{
		"IpAddress": j.Source.IP, "WorkstationName": j.Source.Domain, "ProcessName": j.Process.Executable,
	}}
	if w.code != "4740" { // There the user is whoever set the lock.
		w.data["TargetUserName"] = j.User.Name
	}
	for name, value := range j.Winlog.Data {
		w.data[name] = string(value)
	}
	return w
}

func (s sambaEvent) event(timestamp string) (Event, error) {
	if s.Status == "" {
		return Event{}, errors.New("it has no status")
	}
	e := Event{
		Kind: sambaStatuses[s.Status], Time: parseTime(timestamp), Account: cmp.Or(s.MappedAccount, s.ClientAccount), Domain: s.MappedDomain,
		Protocol: NTLM, Address: sambaAddress(s.RemoteAddress), Workstation: ComputerName(s.Workstation),
	}
	switch {
	case strings.HasPrefix(s.ServiceDescription, "Kerberos"):
		e.Protocol = Kerberos
	case strings.HasPrefix(s.AuthDescription, "simple bind"):
		// The workstation is the domain controller's own name.
		if e.Protocol, e.Workstation = LDAP, ""; s.Status == "NT_STATUS_OK" {
			e.Kind = Bind
		}
	case strings.Contains(strings.ToLower(s.ServiceDescription), "password change"):
		e.Protocol = Logon
	}
	// Samba numbers no records, but gives the microsecond and the client's port.
	e.ID = digest(e.Time.String(), s.RemoteAddress, s.LocalAddress, string(s.LogonID))
	return e.checked()
}

// sambaAddress reads ipv4:192.0.2.1:49404 and ipv6:2001:db8::1:49404.
func sambaAddress(text string) netip.Addr {
	_, text, _ = strings.Cut(text, ":")
	return parseAddress(strings.Trim(text[:max(0, strings.LastIndexByte(text, ':'))], "[]"))
}
