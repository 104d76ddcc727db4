package faults

import (
	"bytes"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/lockout"
)

// overwrite replaces the record of a user who has one. No daemon may be running.
func (r *rig) overwrite(account client.Account, record string) {
	switch r.store {
	case inDirectory:
		r.modify(r.server.Admin, account.DN, func(m *ldap.ModifyRequest) { m.Replace("factorlockState", []string{record}) })
	case inPostgres:
		r.sql(`UPDATE factorlock_records SET record = $1 WHERE id = $2`, record, account.ID)
	case inFile:
		file, err := fallback.OpenBolt(r.file())
		must(r, err)
		user := lockout.User{ID: account.ID, Name: account.Name, DN: account.DN}
		old, err := file.Load(r.Context(), user)
		must(r, errors.Join(err, file.Swap(r.Context(), user, old, []byte(record)), file.Close()))
	}
}

func (d *daemon) refusesWithCause(user, cause string) {
	r := d.rig
	r.Helper()
	_, err := d.Login.Start(r.Context(), client.FlowRequest{User: user})
	if client.CodeOf(err) != client.CodeUnavailable || !strings.Contains(err.Error(), cause) {
		r.Fatalf("%s got %v, want the cause %q", user, err, cause)
	}
	if d.viaProxy(user, right) == letIn || r.binds(r.ldapRelay, user) > 0 {
		r.Fatalf("a password of %s was checked", user)
	}
}

func TestUnreadableRecordRefusesItsUserAlone(t *testing.T) {
	onStores(t, everyStore, func(r *rig) {
		damaged := map[string]string{"u0": `{"format":"factorlock","version":1,"coun`, "u1": "{}", "u2": ""}
		d, accounts := r.start(), map[string]client.Account{}
		for _, user := range []string{"u0", "u1", "u2", "alice"} {
			account, err := d.Admin.Lock(r.Context(), user, "")
			must(r, err)
			accounts[user] = account
		}
		d.kill()
		for user, record := range damaged {
			r.overwrite(accounts[user], record)
		}
		r.overwrite(accounts["alice"], `{"format":"factorlock","version":5,"new":true}`)

		d = r.start()
		d.want(letIn, doors[0], "bob", right)
		if n := d.Metric("factorlock_unreadable_records"); n != 4 || !d.IsReady() {
			r.Errorf("%v unreadable records; ready: %v", n, d.IsReady())
		}
		for user := range damaged {
			d.refusesWithCause(user, "damaged")
			_, err := d.Admin.Unlock(r.Context(), user, "")
			must(r, err)
			d.want(letIn, doors[1], user, right)
		}
		if _, err := d.Admin.Unlock(r.Context(), "alice", ""); err == nil {
			r.Error("an unlock replaced a record of a newer version")
		}
		d.refusesWithCause("alice", "newer factorlock")
	})
}

func TestFlippedBitInARecordRefusesItsUserUntilUnlocked(t *testing.T) {
	r := newRig(t, inFile)
	d := r.start()
	for _, user := range []string{"alice", "alice", "bob"} {
		d.want(turnedAway, doors[0], user, wrong)
	}
	d.kill()
	data, err := os.ReadFile(r.file())
	must(t, err)
	// The record still parses, with fewer failures.
	must(t, os.WriteFile(r.file(), bytes.ReplaceAll(data, []byte(`"failures":2`), []byte(`"failures":0`)), 0o600))
	r.ldapRelay.ResetCounts()

	d = r.start()
	d.refusesWithCause("alice", "checksum")
	d.wantState("bob", state{passwords: 1})
	_, err = d.Admin.Unlock(t.Context(), "alice", "")
	must(t, err)
	d.want(letIn, doors[0], "alice", right)
}

func TestDamagedFileStopsTheStart(t *testing.T) {
	r := newRig(t, inFile)
	r.start().kill()
	sound, err := os.ReadFile(r.file())
	must(t, err)
	for _, data := range [][]byte{nil, sound[:len(sound)/4], bytes.Repeat([]byte("garbage "), 4096)} {
		must(t, os.WriteFile(r.file(), data, 0o600))
		_, err := r.tryStart(r.folder)
		if err == nil || !strings.Contains(err.Error(), "exit status 1") || !strings.Contains(err.Error(), "restore it from a backup") {
			t.Fatalf("got %v", err)
		}
		if after, err := os.ReadFile(r.file()); err != nil || !bytes.Equal(after, data) {
			t.Fatalf("the file was changed: %v", err)
		}
	}
}
