package console_test

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/factorlock/factorlock/internal/report/findings"
	"github.com/factorlock/factorlock/lockout"
)

const markupSource = "<img src=x>\u202e"

// trialDesk has something for each list of the report.
func trialDesk(t *testing.T) *desk {
	d := newSourceDesk(t)
	d.keepJournal()
	d.startTrial()
	for i := range 12 {
		name := fmt.Sprint("colleague", i)
		d.add(name)
		d.try(name, "198.51.100.77", rightPassword)
	}
	d.add("george.okafor")
	d.try("alice", home, rightPassword)
	d.try("alice", markupSource, "old", "old", "old", "old", "old", "old")
	d.guessAt("alice", abroad)
	d.try("alice", "2001:db8:17:4::9", rightPassword)
	d.failCode("george.okafor", "203.0.113.140")
	d.sprayFrom("203.0.113.50", 25)
	return d
}

func TestReportPageHasTheCommandsVerdict(t *testing.T) {
	d := trialDesk(t)
	report, err := findings.Report(t.Context(), d.options.Journal, d.engine, findings.Question{})
	must(t, err)
	v := d.asBob()
	page := v.get(v.get("/console/").find(`href="(/console/report)"`))
	page.shows(http.StatusOK, append(report.Verdict.Steps, report.Verdict.Text, `trusted = [`, "alice 2001:db8:17:4::/64 mail 1 locked at a new place", "george.okafor")...)
	page.shows(http.StatusOK, "<img src=x> U+202E").lacks("<img src=x", "\u202e")
	v.get(page.find(`href="(/console/source\?q=%3Cimg[^"]*)"`)).shows(http.StatusOK, "alice").lacks("<img src=x", "\u202e")
	visit(t, d.handler).get("/console/report").shows(http.StatusSeeOther)
}

func TestSearchTakesAnAddressOrANetwork(t *testing.T) {
	v := trialDesk(t).asBob()
	find := func(query string) answer { return v.get(v.get("/console/search?q=" + query).Header().Get("Location")) }
	find(abroad).shows(http.StatusOK, "alice "+abroad+" 0 6 0 0").lacks("george")
	find("203.0.113.0/24").shows(http.StatusOK, "alice", "george.okafor").lacks("colleague")
	find("2001:db8:17:4::1").shows(http.StatusOK, "alice 2001:db8:17:4::/64 1")
	find("203.0.113.0/42").shows(http.StatusBadRequest, "is no network")
	v.get("/console/search?q=vpn-gateway").shows(http.StatusOK, "Look for a source of that name")
}

func TestABlockListsItsAccounts(t *testing.T) {
	d := newSourceDesk(t)
	d.keepJournal()
	d.add("carol")
	d.try("alice", abroad, "Winter2026")
	d.sprayPassword("Winter2026", 19)
	d.try("carol", abroad, "Winter2026")
	v := d.asBob()
	v.get("/console/").lacks("on this daemon")
	v.get("/console/blocks").shows(http.StatusOK, "share their blocks")
	v.get(v.get("/console/").find(`href="(/console/block\?[^"]*)"`)).shows(http.StatusOK, "block on password", "alice – 1 0", "carol – 0 1").lacks("Winter2026")
	v.get("/console/block?id=none").shows(http.StatusNotFound, "No such block")
}

func TestOverviewCoversADayAWeekOrAMonth(t *testing.T) {
	for name, where := range map[string]string{"journal": "every daemon on the journal", "none": "this daemon since it started"} {
		d := newDesk(t)
		if name == "journal" {
			d.keepJournal()
		}
		for _, days := range []int{40, 20, 3, 0} {
			d.behind = time.Duration(days) * 24 * time.Hour
			d.fail("alice", "PASSWORD", 1, "")
		}
		for span, want := range map[string]string{"": "PASSWORD 1 0", "week": "PASSWORD 2 0", "month": "PASSWORD 3 0"} {
			d.asBob().get("/console/?span="+span).shows(http.StatusOK, want, where)
		}
	}
}

func TestPagesWithoutAWorkingJournal(t *testing.T) {
	d := newDesk(t)
	v := d.asBob()
	v.get("/console/").lacks("/console/report")
	v.get("/console/report").shows(http.StatusNotImplemented, "keeps no journal")
	v.get("/console/source?q=192.0.2.1").shows(http.StatusNotImplemented, "keeps no journal")

	must(t, os.RemoveAll(filepath.Dir(d.keepJournal())))
	if d.options.Journal.Flush(t.Context()) == nil {
		t.Fatal("the journal works without its folder")
	}
	d.lock("alice", "")
	v = d.asBob()
	v.get("/console/").shows(http.StatusOK, "alice", "set journal.path")
	v.get("/console/report").shows(http.StatusServiceUnavailable, "set journal.path")
}

func TestEveryPageOfTheJournalFits(t *testing.T) {
	b, d := startBrowser(t), trialDesk(t)
	d.try("alice", strings.Repeat("W", 90), "older", "older", "older", "older", "older", "older")
	server := httptest.NewServer(d.handler)
	defer server.Close()
	b.signIn(200, server.URL, "bob", rightPassword)
	for page, target := range map[string]string{"report": "report", "network": "search?q=203.0.113.0/24", "block": "block?id=" + d.engine.Blocks()[0].ID} {
		b.open(200, server.URL+"/console/"+target)
		b.inspect(page)
	}
}

func TestABlockMarksWhomItsSprayOpenedAndOutlastsALift(t *testing.T) {
	d := newSourceDesk(t)
	d.keepJournal()
	const sprayer = "203.0.113.50"
	for i := range 30 {
		d.add(fmt.Sprint("colleague", i))
	}
	for i := range 30 {
		if d.try(fmt.Sprint("colleague", i), sprayer, "Winter2026"); i == 3 {
			d.try("alice", sprayer, rightPassword)
		}
	}
	d.sprayPassword("Summer2026", 20)
	v := d.asBob()
	v.get("/console/blocks?source=203.0.113.0/24").shows(http.StatusOK, "1 source", "Exposed users", "alice")
	v.get("/console/blocks?source=203.0.114.0/24").shows(http.StatusOK, "no such source")
	var winter lockout.Block
	for _, block := range d.engine.Blocks() {
		v.get("/console/blocks").shows(http.StatusOK, cmp.Or(block.Source, "Password "+block.Password))
		if block.Source != "" {
			v.get("/console/block?id="+block.ID).shows(http.StatusOK, "alice exposed", "colleague0 – 1 0", "colleague29 – 0 1")
		} else if block.Accounts == 30 {
			winter = block
		}
	}
	lifted := v.follow(v.submit(v.get("/console/blocks"), `lift\?id=`+winter.ID))
	for _, id := range []string{winter.ID, winter.Password} {
		v.get("/console/block?id="+id).shows(http.StatusOK, "was lifted at", "Its accounts 30", "colleague0 – 1 0", "colleague15 – 1 0", "colleague29 – 0 1")
	}
	lifted.find(`href="(/console/block\?id=` + winter.ID + `)"`)
	v.get("/console/report").find(`href="(/console/block\?id=` + winter.Password + `)"`)
}

func TestAPasswordsPageMarksWhoHadItBeforeTheBlock(t *testing.T) {
	d := newSourceDesk(t)
	d.keepJournal()
	d.add("carol")
	v := d.asBob() // He has that password too.
	wrong := func(context.Context, lockout.User) (lockout.Verdict, error) {
		return lockout.Verdict{Result: lockout.Failure}, nil
	}
	_, _, err := d.engine.Try(t.Context(), lockout.Guess{Name: "alice", Password: rightPassword, Origin: lockout.Origin{Source: abroad}, Check: wrong})
	must(t, err)
	d.try("carol", "203.0.113.51", rightPassword)
	d.sprayPassword(rightPassword, 19)
	v.get("/console/block?id="+d.engine.Blocks()[0].ID).shows(http.StatusOK, "carol exposed", "alice – 1 0")
}

func TestTheReportsPageHasEveryRow(t *testing.T) {
	d := newSourceDesk(t)
	d.keepJournal()
	for i := range 20 {
		d.try("alice", fmt.Sprint("100.", 64+i, ".0.1"), "old", "old", "old", "old", "old", "old")
	}
	v := d.asBob()
	v.get("/console/report").shows(http.StatusOK, "100.64.0.1", "100.83.0.1", "Show all 20")
	v.get("/console/report?offset=18").shows(http.StatusOK, "rows 19 to 20 of 20")
	v.get("/console/report?offset=-1").shows(http.StatusBadRequest, "must be a number of rows")
}

// sprayAndOpen has one source try a password of their own on 30 users, of whom the fourth has it.
func (d *desk) sprayAndOpen() {
	for i := range 30 {
		name := fmt.Sprint("colleague", i)
		d.add(name)
		d.try(name, "203.0.113.50", map[bool]string{true: rightPassword, false: name + "123"}[i == 3])
	}
}

func TestTheOverviewHasTheExposedFirstUntilTheyAreSafe(t *testing.T) {
	for _, journal := range []bool{true, false} {
		d := newSourceDesk(t)
		if journal {
			d.keepJournal()
		}
		d.sprayAndOpen()
		v := d.asBob()
		v.get("/console/").shows(http.StatusOK, "Overview Exposed users 1", "colleague3").lacks("emblem good", "Active Directory")
		_, err := d.engine.Unlock(t.Context(), "colleague3", "", lockout.Origin{By: "bob"})
		must(t, err)
		v.get("/console/").lacks("Exposed users")
	}
}

func TestOneClickLeadsFromTheOverviewToTheOpenedAccount(t *testing.T) {
	b, d := startBrowser(t), newSourceDesk(t)
	d.keepJournal()
	d.sprayAndOpen()
	server := httptest.NewServer(d.handler)
	defer server.Close()
	b.signIn(200, server.URL, "bob", rightPassword)
	b.inspect("overview-spray")
	b.load(200, chromedp.Click(chromedp.CSS("main tbody a")))
	b.shows("h1", "colleague3")
	b.shows("main", "new password")
}
