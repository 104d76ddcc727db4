// Package dclogtest writes events as domain controllers log them.
package dclogtest

import (
	"fmt"
	"html"
	"strings"
	"time"
)

// Windows is an event as wevtutil writes it. data holds each field's name, and then its value.
func Windows(computer string, record, code int, at time.Time, data ...string) string {
	var fields strings.Builder
	for i := 0; i < len(data); i += 2 {
		fmt.Fprintf(&fields, "<Data Name='%s'>%s</Data>", data[i], html.EscapeString(data[i+1]))
	}
	return fmt.Sprintf("<Event xmlns='http://schemas.microsoft.com/win/2004/08/events/event'><System><EventID>%d</EventID><TimeCreated SystemTime='%s'/>"+
		"<EventRecordID>%d</EventRecordID><Computer>%s.example.test</Computer></System><EventData>%s</EventData></Event>\r\n",
		code, at.UTC().Format(time.RFC3339Nano), record, computer, fields.String())
}

// NXLog is an event as NXLog's to_json writes it. at is its EventTime, and data is as for [Windows].
func NXLog(computer string, record, code int, at string, data ...string) string {
	var fields strings.Builder
	for i := 0; i < len(data); i += 2 {
		fmt.Fprintf(&fields, ",%q:%q", data[i], data[i+1])
	}
	return fmt.Sprintf(`{"EventTime":%q,"Hostname":"%s.example.test","EventID":%d,"RecordNumber":%d,"Channel":"Security"%s}`+"\r\n", at, computer, code, record, fields.String())
}

// Samba is a line of auth_json_audit. how is "kerberos", or the description of an LDAP bind; status follows NT_STATUS_.
func Samba(at time.Time, how, status, account, address string) string {
	service := "LDAP"
	if how == "kerberos" {
		service, how = "Kerberos KDC", "ENC-TS Pre-authentication"
	}
	return fmt.Sprintf(`  {"timestamp": %q, "type": "Authentication", "Authentication": {"version": {"major": 1, "minor": 2}, "status": "NT_STATUS_%s", `+
		`"localAddress": null, "remoteAddress": "ipv4:%s:49152", "serviceDescription": %q, "authDescription": %q, "clientAccount": %q, "workstation": null, "mappedAccount": null}}`+"\n",
		at.Format("2006-01-02T15:04:05.000000-0700"), status, address, service, how, account)
}
