package faults

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
)

// An outage starts a fault that affects alice, and returns how to end it.
type outage struct {
	name  string
	store store
	begin func(*daemon) (end func())
	// aliceOnly leaves the store as a whole in order. unreadable also stops reads.
	aliceOnly, unreadable bool
}

var outages = []outage{
	{name: "writes denied", store: inDirectory, begin: slapdRule("to attrs=factorlockState by * read")},
	{name: "reads denied", store: inDirectory, begin: slapdRule("to attrs=factorlockState by * none"), unreadable: true},
	{name: "one entry denied", store: inDirectory, begin: slapdRule("to filter=(uid=alice) attrs=factorlockState by * read"), aliceOnly: true},
	{name: "database full", store: inDirectory, begin: fillSlapd},
	{name: "server stopped", store: inDirectory, unreadable: true, begin: func(d *daemon) func() {
		must(d.rig, d.rig.server.Stop())
		return func() { must(d.rig, d.rig.server.Restart()) }
	}},
	{name: "disk full", store: inFile, begin: limitFileSize},
	{name: "file moved away", store: inFile, begin: func(d *daemon) func() {
		r := d.rig
		must(r, os.Rename(r.file(), r.file()+".away"))
		return func() { must(r, os.Rename(r.file()+".away", r.file())) }
	}},
	{name: "says that its disk is full", store: inPostgres, begin: postgresRaises("disk_full", "true")},
	{name: "one row denied", store: inPostgres, begin: postgresRaises("insufficient_privilege", "NEW.name = 'alice'"), aliceOnly: true},
	{name: "server stopped", store: inPostgres, unreadable: true, begin: func(d *daemon) func() {
		must(d.rig, d.rig.postgres.Stop())
		return func() { must(d.rig, d.rig.postgres.Restart()) }
	}},
}

func TestOutageFailsClosedShowsAndPasses(t *testing.T) {
	t.Parallel()
	for _, o := range outages {
		t.Run(string(o.store)+"/"+o.name, func(t *testing.T) { o.test(newRig(t, o.store)) })
	}
}

func (o outage) test(r *rig) {
	d := r.start()
	_, err := d.Admin.Lock(r.Context(), "bob", "")
	must(r, err)
	end := o.begin(d)

	for n := range 10 {
		d.want(noAnswer, doors[n%2], "alice", wrong)
	}
	checked := r.binds(r.ldapRelay, "alice")
	for _, via := range doors {
		d.want(noAnswer, via, "alice", right)
		if via(d, "bob", right) == letIn || o.unreadable && via(d, "u0", right) == letIn {
			r.Fatal("someone was let in without a look at their record")
		}
	}
	if _, err := d.reserve("alice", "MTAN"); err == nil || checked > 1 {
		r.Fatalf("%d passwords were checked, and a code got %v", checked, err)
	}
	if errs := d.Metric(`factorlock_attempts_total{method="PASSWORD",result="error"}`); errs < 10 || !o.unreadable && d.writeErrors() <= 0 {
		r.Errorf("the metrics show %v attempts with an error, and %v failed writes", errs, d.writeErrors())
	}
	if o.aliceOnly {
		// That is time for the check which a failed write sets off.
		for until := time.Now().Add(1200 * time.Millisecond); time.Now().Before(until); time.Sleep(50 * time.Millisecond) {
			if !d.IsReady() {
				r.Fatal("one user made the daemon unready")
			}
		}
		d.want(turnedAway, doors[0], "u1", wrong)
	} else {
		eventually(r, "it is not ready", func() bool { return !d.IsReady() && d.Metric("factorlock_ready") == 0 })
	}
	if status, _ := d.Get("/healthz"); status != 200 {
		r.Errorf("/healthz answers %d, which would have the daemon restarted", status)
	}

	end()
	eventually(r, "it is ready", func() bool { return d.IsReady() && d.Metric("factorlock_store_up") == 1 })
	eventually(r, "the checked guess is stored unasked", func() bool {
		return d.Metric(`factorlock_attempts_total{method="PASSWORD",result="failure"}`) >= float64(checked)
	})
	d.wantState("alice", state{passwords: checked})
	d.want(turnedAway, doors[1], "alice", wrong)
	d.kill()
	d = r.start()
	d.wantState("alice", state{passwords: checked + 1})
	d.wantState("bob", state{locked: true})
	d.want(letIn, doors[0], "alice", right)
}

const slapdDatabase = "olcDatabase={1}mdb,cn=config"

func slapdRule(rule string) func(*daemon) func() {
	return func(d *daemon) func() {
		r := d.rig
		r.modify(r.server.ConfigAdmin, slapdDatabase, func(m *ldap.ModifyRequest) { m.Add("olcAccess", []string{"{0}" + rule}) })
		return func() {
			r.modify(r.server.ConfigAdmin, slapdDatabase, func(m *ldap.ModifyRequest) { m.Delete("olcAccess", []string{"{0}"}) })
		}
	}
}

func fillSlapd(d *daemon) func() {
	r := d.rig
	resize := func(size int) {
		r.modify(r.server.ConfigAdmin, slapdDatabase, func(m *ldap.ModifyRequest) { m.Replace("olcDbMaxSize", []string{strconv.Itoa(size)}) })
		// After a resize while it runs, slapd now and then goes on answering searches with "internal error".
		must(r, r.server.Stop())
		must(r, r.server.Restart())
	}
	resize(1 << 20)
	conn, err := r.server.Admin()
	must(r, err)
	// Ever smaller writes, so that no room is left for a record either.
	n := 0
	for size := 1 << 18; size > 0; size /= 2 {
		for err = nil; err == nil; n++ {
			filler := ldap.NewModifyRequest(r.server.UserDN(userNumber(2+n%60)), nil)
			filler.Add("description", []string{fmt.Sprint(n, strings.Repeat("x", size))})
			err = conn.Modify(filler)
		}
	}
	must(r, conn.Close())
	return func() { resize(1 << 30) }
}

// limitFileSize makes every write to a file fail, and needs no root.
func limitFileSize(d *daemon) func() {
	prlimit := daemontest.Need(d.rig, "prlimit", "util-linux")
	limit := func(size string) {
		must(d.rig, tied.Command(prlimit, "--pid", strconv.Itoa(d.PID), "--fsize="+size+":").Run())
	}
	limit("0")
	return func() { limit("unlimited") }
}

func postgresRaises(condition, when string) func(*daemon) func() {
	return func(d *daemon) func() {
		d.rig.sql(`CREATE FUNCTION fault() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ` + condition + `; END';
			CREATE TRIGGER fault BEFORE INSERT OR UPDATE ON factorlock_records FOR EACH ROW WHEN (` + when + `) EXECUTE FUNCTION fault()`)
		return func() { d.rig.sql(`DROP TRIGGER fault ON factorlock_records`) }
	}
}
