package config

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// logonName matches a UPN or DOMAIN\name.
var logonName = regexp.MustCompile(`^[^@\\=]+[@\\][^@\\=]+$`)

func readDirectory(t table) Directory {
	d := Directory{
		BindDN:        t.text("bind_dn", ""),
		BaseDN:        t.neededDN("base_dn", "dc=example,dc=test"),
		UserFilter:    userFilter(t),
		StartTLS:      t.flag("start_tls", false),
		Timeout:       t.timeout("timeout", 5*time.Second),
		FailbackDelay: t.duration("failback_delay", 10*time.Second),
	}
	plaintext := t.flag("allow_plaintext", false) || t.bad("allow_plaintext") || t.bad("start_tls")
	d.URLs = serverURLs(t, d.StartTLS || plaintext)
	d.BindPassword, _ = t.neededSecret("bind_password")
	t.need("bind_dn", "add the service account's DN")
	if d.BindDN != "" && !isDN(d.BindDN) && !logonName.MatchString(d.BindDN) {
		t.fail("bind_dn", `is not an account's full name; write a DN, "name@example.test" or 'EXAMPLE\name'`)
	}
	if path := t.file("ca_file", ""); path != "" {
		var err error
		if d.RootCAs, err = ReadCAs(path); err != nil {
			t.fail("ca_file", "%v", err)
		}
	}
	return d
}

func serverURLs(t table, remoteLDAP bool) []string {
	const hint = `list the servers, as in ["ldaps://dc1.example.test"]`
	t.need("urls", hint)
	texts := t.texts("urls")
	if t.has("urls") && len(texts) == 0 {
		t.fail("urls", "is empty; "+hint)
	}
	var urls, servers []string
	for i, text := range texts {
		u, server, err := parseServerURL(text)
		switch {
		case err != nil:
			t.failEntry("urls", i, "%v", err)
		case slices.Contains(servers, server):
			t.failEntry("urls", i, "repeats an earlier one; remove it")
		case u.Scheme == "ldap" && !remoteLDAP && !isLoopback(u.Hostname()):
			t.failEntry("urls", i, "would send passwords unencrypted; use ldaps://, or set start_tls = true or allow_plaintext = true")
		default:
			urls, servers = append(urls, u.Scheme+"://"+u.Host), append(servers, server)
		}
	}
	return urls
}

// parseServerURL also returns a spelling that is the same for all URLs of one server.
func parseServerURL(text string) (u *url.URL, server string, err error) {
	if strings.Contains(text, "@") {
		return nil, "", errors.New("holds a user or password; give those as bind_dn and bind_password")
	}
	defaultPorts := map[string]string{"ldap": "389", "ldaps": "636"}
	u, err = url.Parse(text)
	if err != nil || defaultPorts[u.Scheme] == "" || u.Hostname() == "" || strings.ContainsAny(u.Host, ",;") {
		return nil, "", errors.New("is not an LDAP URL; write ldaps://HOST or ldap://HOST, with an optional :PORT")
	}
	port, err := strconv.ParseUint(cmp.Or(u.Port(), defaultPorts[u.Scheme]), 10, 16)
	if err != nil || port == 0 {
		return nil, "", errors.New("has a port out of range; use 1 to 65535")
	}
	if strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return nil, "", errors.New("has more than a host and port; put the search base in base_dn")
	}
	return u, net.JoinHostPort(strings.ToLower(u.Hostname()), strconv.FormatUint(port, 10)), nil
}

func userFilter(t table) string {
	const example = `"(&(objectClass=person)(uid={user}))"`
	filter := strings.ReplaceAll(t.text("user_filter", ""), "%s", "{user}")
	if filter == "" {
		return ""
	}
	if !strings.Contains(filter, "{user}") {
		t.fail("user_filter", "has no {user}; put it where the typed name goes, as in %s", example)
	} else if _, err := ldap.CompileFilter(strings.ReplaceAll(filter, "{user}", "name")); err != nil {
		t.fail("user_filter", "is not an LDAP filter; check its parentheses, as in %s", example)
	}
	return filter
}
