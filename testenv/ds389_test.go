package testenv

import "testing"

// On LMDB an index task reports its end at once, while the database stays read-only.
func TestTheScriptWaitsForItsIndexesOnLMDB(t *testing.T) {
	t.Parallel()
	s := start(t, DS389, Options{LMDB: true, Users: 20})
	admin := bind(t, s, s.AdminDN, s.AdminPassword)
	if got := read(t, admin, "cn=config,cn=ldbm database,cn=plugins,cn=config", "nsslapd-backend-implement"); got != "mdb" {
		t.Fatalf("the database is %q", got)
	}
	must(t, s.ExtendSchema())
	checkRecord(t, s)
}
