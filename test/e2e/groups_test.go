package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/run/daemon"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

func (l *lab) directoryClient() *directory.Client {
	cfg, err := config.Load(l.daemon.ConfigPath)
	must(l, err)
	client, err := daemon.Connect(l.Context(), cfg.Directory)
	must(l, err)
	l.Cleanup(client.Close)
	return client
}

func TestNestedAndPosixGroups(t *testing.T) {
	on(t, []*site{slapd, ds389, stockSamba}, daemontest.Config{}, func(l *lab) {
		client, admin := l.directoryClient(), l.admin()
		class, posix := "objectClass: groupOfNames", "objectClass: posixGroup"
		if l.isAD() {
			class, posix = "objectClass: group", "objectClass: group"
		}
		group := func(name string, attributes ...string) string {
			return l.addEntry(admin, "cn="+name+"-"+l.user+","+testenv.BaseDN, attributes...)
		}
		inner := group("inner (*)", class, "member: "+l.dn)
		middle := group("middle", class, "member: "+inner)
		outer := group("outer", class, "member: "+middle)
		l.set(inner, "member", l.dn, outer)
		byName := group("posix", posix, "gidNumber: 5000", "memberUid: "+l.user)
		want := map[string]bool{inner: true, middle: true, outer: true, byName: true, l.server.HelpDeskDN: false, "cn=none," + testenv.BaseDN: false}
		if !l.isAD() {
			want[group("unique", "objectClass: groupOfUniqueNames", "uniqueMember: "+byName)] = true
			for depth, member := 1, l.dn; depth <= 11; depth++ {
				member = group(fmt.Sprint("level", depth), class, "member: "+member)
				want[member] = depth <= 10
			}
		}
		for dn, member := range want {
			for name, member := range map[string]bool{l.user: member, "alice": false} {
				user, err := client.Users(nil).Find(l.Context(), name, lockout.ScopeUsers)
				must(l, err)
				if got, err := client.IsMember(l.Context(), user.User, dn); got != member || err != nil {
					l.Errorf("%s in %s: %v, %v", name, dn, got, err)
				}
			}
		}

		l.config.Tables = fmt.Sprintf("[console]\nadmin_group = '%s'\nread_group = '%s'", outer, byName)
		if log := daemontest.Start(l, l.config).Log(); strings.Contains(log, "no members") {
			l.Error(log)
		}
		if !l.isAD() {
			// A namesake must not get in by a name in memberUid.
			_, dn := l.newUser()
			l.set(dn, "uid", l.user, strings.TrimPrefix(strings.Split(dn, ",")[0], "uid="))
			if got, err := client.IsMember(l.Context(), lockout.User{ID: "other", Name: l.user, DN: dn}, byName); got || err != nil {
				l.Errorf("the namesake: %v, %v", got, err)
			}
		}
		l.set(inner, "member", outer)
		l.set(byName, "memberUid", "gone")
		wantText(l, daemontest.Start(l, l.config).Log(),
			"console.admin_group names "+outer+", which has no members", "console.read_group names "+byName+", which has no members")
	})
}

func TestSearchPeople(t *testing.T) {
	on(t, []*site{slapd, ds389, stockSamba}, daemontest.Config{}, func(l *lab) {
		client := l.directoryClient()
		mark := "zq" + strings.TrimPrefix(l.user, "alice-") + "x"
		second, secondDN := l.newUser()
		l.set(l.dn, "displayName", mark+" (O'B*)")
		l.set(secondDN, "mail", mark+"@example.test")
		l.set(secondDN, "sn", "Smith, Garcia-y"+mark)
		must(l, l.server.AddUser(mark+"-own"))
		all := []string{l.user, second, mark + "-own"}
		slices.Sort(all)
		for prefix, want := range map[string][]string{
			strings.ToUpper(mark): all, mark + " (o'b*": {l.user}, mark + "@": {second}, " " + mark + "-": {mark + "-own"},
			"y" + mark + " smith": {second}, "garcia-y" + mark: {second},
			mark[1:]: nil, "zq*": nil, "*": nil, "*)(cn=*": nil, `\`: nil, "": nil, "\xff": nil, "a\x00": nil, "helpdesk": nil,
		} {
			people, err := client.SearchPeople(l.Context(), prefix, 10)
			var names []string
			for _, person := range people {
				names = append(names, person.Name)
			}
			if err != nil || !slices.Equal(names, want) {
				l.Errorf("%q finds %q, %v; want %q", prefix, names, err, want)
			}
		}
		if people, err := client.SearchPeople(l.Context(), mark, 2); len(people) != 2 || err != nil {
			l.Errorf("with a limit of 2: %+v, %v", people, err)
		}
		if people, _ := client.SearchPeople(l.Context(), mark+" (", 2); len(people) != 1 || people[0].DisplayName != mark+" (O'B*)" || people[0].Mail != l.user+"@example.test" {
			l.Errorf("got %+v", people)
		}
	})
}
