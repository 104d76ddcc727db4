package main

import (
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func TestCheckOnFreeIPA(t *testing.T) {
	server := daemontest.Embedded(t, testenv.ProfileFreeIPA)
	const smart = "[smart]\nkey = '0123456789abcdef0123456789abcdef'"
	output := func() string {
		path, err := daemontest.Config{Server: server, Tables: smart}.Write(t.TempDir())
		daemontest.Must(t, err)
		cfg, err := config.Load(path)
		daemontest.Must(t, err)
		var out strings.Builder
		daemontest.Must(t, check(t.Context(), &out, cfg))
		return out.String()
	}
	const repeats = "repeats of a wrong one are sent"
	got := output()
	for _, want := range []string{"389ds (FreeIPA)", "locks on failure 6 (cn=global_policy,", "directory's count while it is 3 or more", "set max_failures to 4 or less"} {
		if !strings.Contains(got, want) || strings.Contains(got, repeats) {
			t.Fatalf("want %q, and no word of repeats, in:\n%s", want, got)
		}
	}
	admin, err := server.Admin()
	daemontest.Must(t, err)
	defer func() { _ = admin.Close() }()
	otp := ldap.NewModifyRequest("cn=ipaConfig,cn=etc,"+testenv.BaseDN, nil)
	otp.Replace("ipaUserAuthType", []string{"otp"})
	daemontest.Must(t, admin.Modify(otp))
	if got := output(); !strings.Contains(got, repeats) {
		t.Errorf("got:\n%s", got)
	}
}
