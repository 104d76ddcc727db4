package httpapi

import "testing"

func TestNoNameBecomesAnotherInAHeader(t *testing.T) {
	for name, want := range map[string]string{
		"alice": "alice", "Zoë O'Neil": "Zoë O'Neil", "日本": "日本",
		" admin ": "%20admin%20", "admin%20": "admin%2520", "admin\t": "admin%09", "admin\u00a0": "admin%C2%A0",
		"x\r\nRemote-User: admin": "x%0D%0ARemote-User: admin", "admin\x00x": "admin%00x",
	} {
		if got := headerText(name); got != want {
			t.Errorf("%q became %q, want %q", name, got, want)
		}
	}
}
