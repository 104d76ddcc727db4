package prepare

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/tied"
)

func TestAMailAttributeIsANameAndNoSecret(t *testing.T) {
	for _, name := range []string{"", "a b", "$(true)", "mail,cn", "*", "userPassword", "unicodePwd"} {
		if _, err := (Site{Server: OpenLDAP, URL: "ldap://localhost", Base: "dc=example,dc=test", MailAttributes: []string{name}}).Script(); err == nil {
			t.Errorf("%q is taken", name)
		}
	}
}

func TestADNStaysTheSameAndStaysText(t *testing.T) {
	random, signs := rand.New(rand.NewPCG(1, 2)), []rune("ab '\"`$\\,+=;#<>(){}*&|\n\r\x00ü‘’“%")
	harmless := regexp.MustCompile(`^ou=([\w ]|\\[0-9A-F]{2})+,dc=test$`)
	for range 2000 {
		var value, escaped string
		for range 1 + random.IntN(6) {
			value += string(signs[random.IntN(len(signs))])
		}
		for _, b := range []byte(value) {
			escaped += fmt.Sprintf(`\%02x`, b)
		}
		spelt, err := spellDN("ou=" + escaped + ", dc=test")
		if err != nil || !harmless.MatchString(spelt) {
			t.Fatalf("%q: got %q, %v", value, spelt, err)
		}
		if dn, err := ldap.ParseDN(spelt); err != nil || dn.RDNs[0].Attributes[0].Value != value {
			t.Fatalf("%q: %s reads as %v, %v", value, spelt, dn, err)
		}
	}
}

func TestWhatAScriptCouldNotHoldIsRefused(t *testing.T) {
	for want, site := range map[string]Site{
		"no script for":         {Server: "glauth"},
		`"" is not a DN`:        {Server: OpenLDAP},
		`"o'x=a" is not a DN`:   {Server: OpenLDAP, Base: "dc=a", Replicators: []string{"o'x=a"}},
		"is no URL":             {Server: OpenLDAP, Base: "dc=a", URL: "ldaps://a';id;'"},
		"must end in dc=a":      {Server: OpenLDAP, Base: "dc=a", Account: "cn=x,dc=b"},
		"a name of letters":     {Server: Windows, Base: "dc=a", Account: "cn=x'y,dc=a"},
		"at most 20 characters": {Server: Samba, Base: "dc=a", Account: "cn=" + strings.Repeat("x", 21) + ",dc=a"},
		"the top of a domain":   {Server: FreeIPA, Base: "cn=accounts,dc=a"},
		"for a pattern":         {Server: DS389, Base: "dc=a", Account: "cn=x,ou=*,dc=a"},
		"not a forest root":     {Server: Windows, Base: "dc=a", Forest: "dc=a\n'@"},
	} {
		if site.URL == "" {
			site.URL = "ldaps://a"
		}
		if script, err := site.Script(); script != "" || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("want %s, got %v", want, err)
		}
	}
}

// Given several, samba-tool 4.17 crashes while Samba's DNS server runs, which the tests' Samba leaves off.
func TestSambaIsGivenOneRightAtATime(t *testing.T) {
	script, err := Site{Server: Samba, URL: "ldaps://a", Base: "dc=a"}.Script()
	if err != nil {
		t.Fatal(err)
	}
	folder := t.TempDir()
	const fake = `#!/bin/sh
case $2 in get) echo '(A)(B)' ;; set) echo "$6" >> "$work/set" ;; esac`
	if err := os.WriteFile(filepath.Join(folder, "samba-tool"), []byte(fake), 0o700); err != nil {
		t.Fatal(err)
	}
	grant := regexp.MustCompile(`(?ms)^grant\(\).*?^}$`).FindString(script)
	cmd := tied.Command("sh", "-euc", grant+"\ngrant dc=a '(C)' '(B)' '(D)'; cat \"$work/set\"")
	cmd.Env = []string{"PATH=" + folder + ":" + os.Getenv("PATH"), "work=" + folder, "SAM=sam.ldb"}
	if said, err := cmd.CombinedOutput(); err != nil || string(said) != "--sddl=(C)\n--sddl=(D)\n" {
		t.Errorf("got %v: %s", err, said)
	}
}

func TestEveryScriptIsWhole(t *testing.T) {
	for server := range kinds {
		for _, all := range []bool{false, true} {
			script, err := Site{Server: server, URL: "ldaps://a", Base: "dc=a", Schema: all, KeepPolicy: all, Protected: all, NewCertificate: all}.Script()
			if err != nil || strings.Contains(script, ".2079707.1.2") != all {
				t.Errorf("%s, with the schema %v: got %v:\n%s", server, all, err, script)
			}
			if server == Windows {
				continue
			}
			if said, err := tied.Command("sh", "-nc", script).CombinedOutput(); err != nil {
				t.Errorf("%s: %v: %s", server, err, said)
			}
		}
	}
}
