package dclog_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/factorlock/factorlock/internal/dev/dclogtest"
	"github.com/factorlock/factorlock/internal/leaf/dclog"
)

var (
	at     = time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC)
	device = netip.MustParseAddr("10.0.3.17")

	xmlEvent   = windows(4771, "Status", "0x18", "IpAddress", "::ffff:10.0.3.17")
	sambaEvent = dclogtest.Samba(at, "kerberos", "WRONG_PASSWORD", "zoë", "10.0.3.17")
	beatEvent  = `{"@timestamp":"2026-01-05T09:00:00.000Z","winlog":{"event_id":4771,"record_id":"7","computer_name":"DC1.EXAMPLE.TEST",` +
		`"keywords":["a"],"event_data":{"TargetUserName":"zoë","Status":"0x18"}},"source":{"ip":"10.0.3.17"}}` + "\n"
	nxlogEvent    = dclogtest.NXLog("dc1", 7, 4771, "2026-01-05T10:00:00+01:00", "TargetUserName", "zoë", "Status", "0x18", "IpAddress", "::ffff:10.0.3.17")
	wrongKerberos = dclog.Event{Kind: dclog.WrongPassword, Time: at, Account: "zoë", Protocol: dclog.Kerberos, Address: device}
)

func windows(code int, data ...string) string {
	return dclogtest.Windows("dc1", 7, code, at, append([]string{"TargetUserName", "zoë"}, data...)...)
}

func read(source io.Reader) (events []dclog.Event, bad []string, _ error) {
	for reader := dclog.NewReader(source); ; {
		event, err := reader.Next()
		switch _, isBad := errors.AsType[*dclog.BadEvent](err); {
		case isBad:
			bad = append(bad, err.Error())
		case errors.Is(err, io.EOF):
			return events, bad, nil
		case err != nil:
			return events, bad, err
		default:
			events = append(events, event)
		}
	}
}

func want(t *testing.T, text string, wantBad []string, wanted ...dclog.Event) {
	t.Helper()
	events, bad, err := read(iotest.HalfReader(strings.NewReader(text)))
	diff := cmp.Diff(wanted, events, cmpopts.EquateComparable(netip.Addr{}), cmpopts.IgnoreFields(dclog.Event{}, "ID", "Log", "Keeper")) + cmp.Diff(wantBad, bad)
	if err != nil || diff != "" {
		t.Errorf("%.400q: %v (-want +got):\n%s", text, err, diff)
	}
}

func TestWhatEachEventMeans(t *testing.T) {
	logon := func(code int, data ...string) string {
		return windows(code, append([]string{"Status", "0xc000006d", "SubStatus", "0xC000006A", "IpAddress", "10.0.3.17", "WorkstationName", "pc7"}, data...)...)
	}
	bind := []string{"LogonProcessName", "Advapi  ", "ProcessName", `C:\Windows\System32\lsass.exe`}
	samba := func(how, status string) string {
		return strings.Replace(dclogtest.Samba(at, how, status, "zoë", "10.0.3.17"), `"workstation": null`, `"workstation": "\\\\pc7"`, 1)
	}
	for text, event := range map[string]dclog.Event{
		windows(4771, "Status", "0x12", "IpAddress", "::1"):                        {Kind: dclog.Revoked, Protocol: dclog.Kerberos, Workstation: "DC1", AtController: true},
		windows(4768, "Status", "0x6", "ServiceName", "krbtgt/OTHER"):              {Kind: dclog.NoSuchUser, Protocol: dclog.Kerberos, Domain: "OTHER"},
		windows(4776, "Status", "0xC000006A", "Workstation", "pc\x01<7>"):          {Kind: dclog.WrongPassword, Protocol: dclog.NTLM, Workstation: "PC\uFFFD<7>"},
		windows(4776, "Status", "0xc0000234", "Workstation", "DC1"):                {Kind: dclog.LockedOut, Protocol: dclog.NTLM, Workstation: "DC1", AtController: true},
		strings.Replace(windows(4740, "TargetDomainName", "pc|7"), "|", "&#1;", 1): {Kind: dclog.Lock, Workstation: "PC 7"},
		windows(4740, "TargetDomainName", "10.0.3.17"):                             {Kind: dclog.Lock, Workstation: `\\10.0.3.17`},
		windows(4740, "TargetDomainName", `\\2001:db8::17`):                        {Kind: dclog.Lock, Workstation: `\\2001:DB8::17`},
		windows(4740, "TargetDomainName", ""):                                      {Kind: dclog.Lock},
		logon(4625, "AuthenticationPackageName", "NTLM"):                           {Kind: dclog.WrongPassword, Protocol: dclog.NTLM, Address: device, Workstation: "PC7"},
		logon(4625, "SubStatus", "0x0", "Status", "0xc0000234", "IpAddress", "-"):  {Kind: dclog.LockedOut, Protocol: dclog.Logon, Workstation: "PC7"},
		logon(4625, "ProcessName", `C:\Windows\svchost.exe`, "IpAddress", "::1"):   {Kind: dclog.WrongPassword, Protocol: dclog.Logon, Workstation: "DC1", Process: "svchost.exe"},
		logon(4625, bind...):                   {Kind: dclog.WrongPassword, Protocol: dclog.LDAP, Address: device},
		logon(4624, bind...):                   {Kind: dclog.Bind, Protocol: dclog.LDAP, Address: device},
		samba("simple bind/TLS", "OK"):         {Kind: dclog.Bind, Protocol: dclog.LDAP, Address: device},
		samba("NTLMSSP", "ACCOUNT_LOCKED_OUT"): {Kind: dclog.LockedOut, Protocol: dclog.NTLM, Address: device, Workstation: "PC7"},
		strings.Replace(sambaEvent, "ipv4:10.0.3.17", "ipv6:2001:db8::17", 1):                                           {Kind: dclog.WrongPassword, Protocol: dclog.Kerberos, Address: netip.MustParseAddr("2001:db8::17")},
		logon(4625, "TargetDomainName", "dc1"):                                                                          {},
		logon(4625, "TargetDomainName", "."):                                                                            {},
		logon(4625, "TargetDomainName", "DC1.example.test"):                                                             {},
		logon(4625, "TargetUserName", `.\zoë`):                                                                          {},
		strings.Replace(logon(4625, "TargetDomainName", "A-VERY-LONG-HOS"), "dc1", "a-very-long-host", 1):               {},
		strings.Replace(windows(4625, "TargetUserName", ""), "</System>", "<Channel>Application</Channel></System>", 1): {},
		logon(4624):                     {},
		windows(4776, "Status", "0x0"):  {},
		windows(4771, "Status", "0x25"): {},
		samba("kerberos", "OK"):         {},
		`{"timestamp": "2026-01-05T10:00:00.000000+0100", "type": "Authorization", "Authorization": {}}`: {},
	} {
		if event.Time = at; event.Kind != dclog.Other {
			event.Account = "zoë"
		}
		want(t, text, nil, event)
	}
}

func pretty(text string) string {
	var indented bytes.Buffer
	_ = json.Indent(&indented, []byte(text), "", "  ")
	return indented.String()
}

var forms = []string{
	xmlEvent + xmlEvent,
	`<?xml version="1.0" encoding="UTF-16"?><Events>` + strings.Repeat(strings.TrimSpace(xmlEvent), 2) + "</Events>",
	strings.Repeat("- "+strings.ReplaceAll(xmlEvent, "><", ">\r\n  <"), 2),
	"[2026/01/05 09:00:00.000000,  3] auth_log.c:1(log)\n" + sambaEvent + "\x00\x00" + sambaEvent,
	"[" + strings.TrimSpace(beatEvent) + "," + beatEvent + "]",
	pretty("[" + beatEvent + "," + sambaEvent + "]"),
	beatEvent + "\uFEFF" + xmlEvent,
	nxlogEvent + pretty(nxlogEvent),
	strings.Replace(nxlogEvent, "4771", "4771.0", 1) + strings.Replace(nxlogEvent, "Security", "ForwardedEvents", 1),
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for _, text := range forms {
		for _, encoding := range []encoding.Encoding{
			unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
			unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		} {
			if encoded, err := encoding.NewEncoder().String(text); err == nil || encoding != charmap.Windows1252 {
				want(t, encoded, nil, wrongKerberos, wrongKerberos)
			}
		}
	}
	want(t, "", nil)
	want(t, "<Events></Events>\r\n", nil)
}

func TestAnEventHasOneIDInEveryForm(t *testing.T) {
	other := func(from, to string) string { return strings.Replace(xmlEvent, from, to, 1) }
	events, _, _ := read(strings.NewReader(xmlEvent + beatEvent + other(">7<", ">8<") + other("dc1", "dc2") + other("-05T", "-06T") +
		sambaEvent + strings.Replace(sambaEvent, "zoë", "a password", 1) + strings.Replace(sambaEvent, ".000000", ".000001", 1) + nxlogEvent))
	var firsts []int
	first := map[int64]int{}
	for i, event := range events {
		if _, seen := first[event.ID]; !seen {
			first[event.ID] = i
		}
		firsts = append(firsts, first[event.ID])
	}
	if diff := cmp.Diff([]int{0, 0, 2, 3, 4, 5, 5, 7, 0}, firsts); diff != "" {
		t.Error(diff)
	}
}

func TestNXLogsTimesWithoutAZone(t *testing.T) {
	event := func(time string, more ...string) string {
		return dclogtest.NXLog("dc1", 7, 4771, time, append(more, "TargetUserName", "zoë", "Status", "0x18", "IpAddress", "10.0.3.17")...)
	}
	for text, assumed := range map[string]bool{
		event("2026-01-05 11:00:00"): true, event("2026-01-05T11:00:00.000"): true, event("2026-01-05 10:00:00 +0100"): false,
		event("2026-01-05 04:00:00", "EventReceivedTime", "2026-01-05 06:07:00", "@timestamp", "2026-01-05T11:07:02.5Z"): false,
		event("2026-01-05 11:00:00", "@timestamp", "2026-02-01T00:00:00Z"):                                               true,
	} {
		reader := dclog.NewReader(strings.NewReader(text))
		reader.Zone = time.FixedZone("", 2*3600)
		if got, err := reader.Next(); err != nil || !got.Time.Equal(at) || reader.ZoneAssumed() != assumed {
			t.Errorf("%s: got %v, %v, assumed: %v", text, got.Time, err, reader.ZoneAssumed())
		}
		want(t, string(reader.Text()), nil, wrongKerberos)
	}
	want(t, event("2026-01-05 11:00:00"), []string{"event 1, on line 1: it has no time with a zone, such as 2026-01-02T15:04:05Z"})
}

func TestAHalfWrittenEventCostsNoOther(t *testing.T) {
	for _, event := range []string{xmlEvent, sambaEvent, beatEvent, nxlogEvent, pretty(beatEvent)} {
		whole := strings.TrimSpace(event)
		for cut := len("<Event "); cut < len(whole)-1; cut++ {
			texts := []string{event + whole[:cut] + "\n" + event, whole[cut:] + "\n" + event + event}
			if event != pretty(beatEvent) {
				texts = append(texts, event+whole[:cut]+event)
			}
			for i, text := range texts {
				events, bad, err := read(strings.NewReader(text))
				if n := len(events); err != nil || n < 2 || events[n-1].Account != "zoë" || events[n-2].Account != "zoë" || i != 1 && len(bad) == 0 {
					t.Fatalf("%q: got %v, %q, %v", text, events, bad, err)
				}
			}
		}
	}
}

func TestABadEventIsNamed(t *testing.T) {
	for text, cause := range map[string]string{
		`{"a": "` + strings.Repeat("x", dclog.MaxEventSize) + `"}`:          "it is larger than 256 KiB",
		"<Event>" + strings.Repeat("x", dclog.MaxEventSize) + "</Event>":    "it is larger than 256 KiB",
		`{"a":` + strings.Repeat("[", 32) + strings.Repeat("]", 32) + "}":   "it is nested deeper than 32 levels",
		"<Event>" + strings.Repeat("<a>", 32) + "</Event>":                  "it is nested deeper than 32 levels",
		`<Event><!DOCTYPE a [<!ENTITY secret "b">]><a>&secret;</a></Event>`: "it is not well-formed XML",
		`{"EventID": 4625, "Computer": "dc1"}`:                              dclog.ErrUnknownEvent.Error(),
		strings.Replace(nxlogEvent, "4771", `"4,771"`, 1):                   "its event ID is no number",
		`{"secret" 1}`:                                     "it is not valid JSON",
		`{"Authentication": {"status": 1}}`:                `its field "Authentication.Status" has the wrong type`,
		"samba[1]: " + sambaEvent:                          "its start is missing, or follows other text on its line",
		windows(4771):                                      "its Status is missing, or is no number",
		windows(4740, "TargetUserName", "-"):               "it names no account",
		strings.Replace(xmlEvent, ":00Z", ":00", 1):        "it has no time with a zone, such as 2026-01-02T15:04:05Z",
		strings.Replace(sambaEvent, "status", "statis", 1): "it has no status",
	} {
		want(t, sambaEvent+text+"\n"+xmlEvent, []string{"event 2, on line 2: " + cause}, wrongKerberos, wrongKerberos)
	}
}

func TestANameCannotForgeAnEvent(t *testing.T) {
	for _, forged := range []string{xmlEvent, sambaEvent} {
		forged = strings.TrimSpace(forged)
		events, _, _ := read(strings.NewReader(dclogtest.Samba(at, "kerberos", "NO_SUCH_USER", forged, "10.0.0.1") + `  Auth: [LDAP] user []\[` + forged + "] at\n"))
		if len(events) != 1 || events[0].Kind != dclog.NoSuchUser {
			t.Errorf("got %v", events)
		}
	}
}

func TestOtherFilesAreRefused(t *testing.T) {
	for text, wanted := range map[string]error{
		"ElfFile\x00\x00\x00": dclog.ErrBinary, "Keywords,Date and Time\nAudit Failure,1/5/2026": dclog.ErrFormat, `[{"Id": 4740}]`: dclog.ErrFormat,
		`{"Id": 4740} {"Timestamp": "2026-01-05T09:00:00Z"} {"timestamp": "2026-01-05T09:00:00Z", "type": "login"} {"cut`: dclog.ErrFormat,
		"<Event><Id>4740</Id></Event>": dclog.ErrFormat,
		"PK\x03\x04\n" + sambaEvent:    dclog.ErrPacked, strings.Repeat("\x00", 257) + "ustar\x00\n" + sambaEvent: dclog.ErrPacked,
	} {
		if _, _, err := read(strings.NewReader(text)); !errors.Is(err, wanted) {
			t.Errorf("%q: got %v", text, err)
		}
	}
	if _, bad, err := read(iotest.TimeoutReader(strings.NewReader(xmlEvent[:50]))); !errors.Is(err, iotest.ErrTimeout) || bad != nil {
		t.Errorf("got %q, %v", bad, err)
	}
}

func TestAnEndlessEventTakesNoMemory(t *testing.T) {
	for _, start := range []string{"<Event>", `{"a":"`, "text"} {
		text := start + strings.Repeat("x", 16<<20) + "\n" + xmlEvent
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		events, _, _ := read(strings.NewReader(text))
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 4<<20 || len(events) != 1 {
			t.Errorf("%s: %d events took %d bytes", start, len(events), after.TotalAlloc-before.TotalAlloc)
		}
	}
}

// What import passes on must mean to the daemon what it meant in the file.
func FuzzReader(f *testing.F) {
	for _, text := range forms {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		reader := dclog.NewReader(bytes.NewReader(text))
		for range len(text) + 1 {
			event, err := reader.Next()
			if _, bad := errors.AsType[*dclog.BadEvent](err); err != nil && !bad {
				return
			} else if event.Kind == dclog.Other {
				continue
			}
			again, bad, err := read(strings.NewReader(fmt.Sprintf("%s\n%[1]s\n", reader.Text())))
			if err != nil || bad != nil || len(again) != 2 || again[0] != event || again[1] != event {
				t.Fatalf("%q was %v, and is now %v, %q, %v", reader.Text(), event, again, bad, err)
			}
		}
		t.Fatal("more events than bytes")
	})
}
