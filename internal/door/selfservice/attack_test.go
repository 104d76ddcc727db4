package selfservice_test

import (
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func TestStrangerIsToldNothing(t *testing.T) {
	s := newSite(t, options{policy: "protected_groups = ['HELPDESK']"})
	for _, name := range []string{"carol", "dave"} {
		must(t, s.directory.AddUser(name))
	}
	s.lockFrom("alice", evil)
	s.lockFrom("bob", evil)
	s.damage("dave")
	var first string
	// She is locked, he is protected, carol is not locked, and dave's record can't be read.
	for _, name := range []string{"nobody", "alice", "bob", "carol", "dave", "*", "alice)(uid=*"} {
		v := s.at(evil)
		asked, began := v.ask(name), time.Now()
		typed := v.post("/code", name, "AAAA-AAAA-AAAA")
		equal(t, name+": the refusal is held back", time.Since(began) >= 500*time.Millisecond, true)
		seen := strings.NewReplacer(`value="`+name+`"`, "", v.token, "").Replace(fmt.Sprint(asked.status, asked.html, typed.status, typed.html))
		if first == "" {
			first = seen
		}
		equal(t, "the pages of "+name, seen, first)
	}
	s.codes(1)
	s.settle()
	equal(t, "mails, with the one that settled it", len(s.mail.Mails("")), 2)
	equal(t, "a log has a name that matches nobody", strings.Contains(s.Log()+s.Audit(), "nobody\""), false)
}

func (s *site) damage(user string) {
	s.signIn(user, evil, "wrong")
	s.replace(user, "factorlockState", `{"format":"factorlock"`)
}

func TestStrangerCantTakeThePageOrFloodHerMailbox(t *testing.T) {
	s := newSite(t, options{})
	s.lockFrom("alice", evil)
	before, stranger := s.counters(), s.at(evil)
	for slot := range 8 {
		for _, spelling := range []string{"alice", "ALICE", "alice@example.test", " alice"} {
			stranger.ask(spelling)
		}
		s.codes(slot + 1)
		s.settle()
		s.Advance(3 * time.Hour)
	}
	codes := s.codes(8)
	equal(t, "codes in a day, and different ones", fmt.Sprint(len(codes), len(slices.Compact(slices.Sorted(slices.Values(codes))))), "8 8")

	var flood sync.WaitGroup
	for i := range 200 {
		flood.Go(func() {
			stranger.ask(fmt.Sprint("nobody", i))
			stranger.code(fmt.Sprintf("%012d", i))
		})
	}
	flood.Wait()
	blocks, err := s.Admin.Blocks(t.Context())
	must(t, err)
	equal(t, "her account, and the blocks", fmt.Sprint(s.counters(), len(blocks)), fmt.Sprint(before, 0))
	s.at(hotel).code(codes[7]).shows(unlocked)
}

func TestBlockedSourceReachesThePageAndStaysBlocked(t *testing.T) {
	s := newSite(t, options{totp: true})
	for i := range 25 {
		s.signIn(fmt.Sprint("nobody", i), hotel, fmt.Sprint("guess", i))
	}
	s.wantSignIn(hotel, client.CodeBlocked)
	v := s.at(hotel)
	v.ask("alice")
	v.code(s.codes(1)[0])
	v.factor(s.totp.Code("alice")).shows(unlocked, "guessing at many accounts")
	s.wantSignIn(hotel, "")
	equal(t, "bob from there", s.signIn("bob", hotel, testenv.UserPassword), client.CodeBlocked)
	equal(t, "the metric", s.Metric(`factorlock_unlocks_total{by="self"}`), 1)
}

func TestMailboxAloneUnlocksOnlyAFewTimes(t *testing.T) {
	s := newSite(t, options{})
	for i, want := range []string{unlocked, unlocked, "as often as it may in 30 days"} {
		s.wantSignIn(home, "")
		s.lockFrom("alice", fmt.Sprint("192.0.2.", i))
		v := s.at(evil)
		v.ask("alice")
		v.code(s.codes(i + 1)[i]).shows(want)
	}
	s.wantSignIn(hotel, client.CodeLocked)
}

func TestMailboxCantLockHerSecondFactor(t *testing.T) {
	s := newSite(t, options{totp: true})
	s.wantSignIn(home, "")
	s.lockFrom("alice", evil)
	s.at(evil).ask("alice")
	code := s.codes(1)[0]
	var guessers sync.WaitGroup
	for i := range 8 {
		guessers.Go(func() {
			v := s.at(evil)
			v.code(code)
			v.factor(fmt.Sprint("00000", i)).hides(unlocked, "A device at")
		})
	}
	guessers.Wait()
	equal(t, "his guesses in "+s.counters(), strings.Contains(s.counters(), "TOTP:3"), true)
	v := s.at(evil)
	v.code(code)
	v.factor(s.totp.Code("alice")).shows(notHere, "Too many codes", help)
	s.wantSignIn(home, "")
}

func TestPageTurnsAway(t *testing.T) {
	for name, then := range map[string]func(*site){
		"an administrator's lock": func(s *site) {
			_, err := s.Admin.Lock(s.t.Context(), "alice", "a secret note")
			must(s.t, err)
		},
		"an account that became protected": func(s *site) { s.change(s.directory.HelpDeskDN, "member", s.directory.UserDN("alice")) },
		"an exposed account":               func(s *site) { s.failLaterFactor(home, 1, testenv.UserPassword) },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, options{policy: "protected_groups = ['HELPDESK']"})
			s.wantSignIn(home, "")
			s.lockFrom("alice", evil)
			v := s.at(hotel)
			v.ask("alice")
			code := s.codes(1)[0]
			then(s)
			v.code(code).shows(notHere, help).hides("a secret note")
			s.wantSignIn(hotel, client.CodeLocked)
		})
	}
}

func TestFormsAreGuardedAndTextStaysText(t *testing.T) {
	s := newSite(t, options{})
	const markup = `"><script>alert(1)</script>`
	s.lockFrom("alice", markup+"\u202e and a long piece of advice")
	v := s.at(hotel)
	equal(t, "markup in the name", strings.Contains(v.ask(markup).html, "<script"), false)
	v.ask("alice")
	code := s.codes(1)[0]
	form := url.Values{"csrf": {v.token}, "user": {"alice"}, "code": {code}}.Encode()
	equal(t, "another site", v.send(http.MethodPost, "/code", form, "Sec-Fetch-Site", "cross-site").status, http.StatusForbidden)
	equal(t, "a large form", v.send(http.MethodPost, "/code", form+strings.Repeat("x", 20_000)).status, http.StatusRequestEntityTooLarge)
	s.at(hotel).send(http.MethodPost, "/code", form).shows("out of date")
	(&visitor{t: t, client: http.DefaultClient, base: v.base}).send(http.MethodPost, "/code", form).shows("needs cookies")
	equal(t, "the API on this listener", v.get("/v1/capabilities").status, http.StatusNotFound)
	s.wantSignIn(hotel, client.CodeLocked)

	done := v.code(code).shows(unlocked, `\u202e`)
	done.hides("piece of advice", "\u202e")
	equal(t, "markup in a source", strings.Contains(done.html, "<script"), false)
	equal(t, "the headers", done.header.Get("Cache-Control")+done.header.Get("X-Frame-Options"), "no-storeDENY")
}

// The server takes a connection that is closed for writing for one that has gone, but its answer still arrives.
func TestRefusalIsHeldBackOnAHalfClosedConnection(t *testing.T) {
	s := newSite(t, options{})
	v := s.at(evil)
	form := url.Values{"csrf": {v.token}, "user": {"alice"}, "code": {"AAAA-AAAA-AAAA"}}.Encode()
	request, err := http.NewRequest(http.MethodPost, v.base+"/code", strings.NewReader(form))
	must(t, err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request.AddCookie(v.client.Jar.Cookies(request.URL)[0])
	conn, err := net.Dial("tcp", request.Host)
	must(t, err)
	defer func() { _ = conn.Close() }()
	began := time.Now()
	must(t, request.Write(conn))
	daemontest.Eventually(t, "the code is checked", func() bool { return s.Metric(`factorlock_self_service_total{outcome="wrong_code"}`) == 1 })
	must(t, conn.(*net.TCPConn).CloseWrite())
	_, err = conn.Read(make([]byte, 1))
	must(t, err)
	equal(t, "the refusal is held back", time.Since(began) >= 500*time.Millisecond, true)
}
