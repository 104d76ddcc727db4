package webhook

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/lockout"
)

func TestWhatIsSentAndWhatIsNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		onlyBlocks := hook("https://b.test")
		onlyBlocks.Events = []string{"block"}
		r, other := newRig(t, nil, hook("https://a.test")), newRig(t, nil, onlyBlocks)
		noon, al := time.Date(2026, 1, 2, 12, 0, 0, 0, time.UTC), lockout.User{ID: "1", Name: "al", DN: "uid=al"}
		theirs, admins := &lockout.Lock{Reason: lockout.LockedByFailures, Since: noon, Until: noon, Strangers: true}, &lockout.Lock{Reason: lockout.LockedByAdmin}
		block := &lockout.Block{ID: "b1", Kind: lockout.BlockPassword, Accounts: 20, Until: noon}
		for _, event := range []lockout.Event{
			{Kind: lockout.EventLock, User: al, Method: "MTAN", Reason: "max_failures", Lock: theirs, Origin: lockout.Origin{By: "portal", Source: "<a>\n\u202e\""}},
			{Kind: lockout.EventUnlock, User: al, Reason: "admin", Lock: admins, Note: "called"},
			{Kind: lockout.EventBlock, Block: block},
			{Kind: lockout.EventSprayedPassword, User: al, Block: block},

			{Kind: lockout.EventLock, User: al, Lock: theirs, Trial: true},
			{Kind: lockout.EventUnlock, User: al, Lock: theirs, Trial: true},
			{Kind: lockout.EventBlock, Block: block, Trial: true},
			{Kind: lockout.EventUnlock, User: al},
			{Kind: lockout.EventAttempt, User: al},
		} {
			event.Time = noon
			r.Observe(event)
			other.Observe(event)
		}
		var got strings.Builder
		for _, try := range r.after(time.Second) {
			got.WriteString(strings.ReplaceAll(try.body, "2026-01-02T12:00:00Z", "T") + "\n")
		}
		const want = `{"type":"lock","timestamp":"T","data":{"user":"al","id":"1","dn":"uid=al","mail":"al@example.test","method":"MTAN","reason":"max_failures","by":"portal","source":"\u003ca\u003e\n\u202e\"","lock":{"reason":"failures","scope":"strangers","since":"T","until":"T"}}}
{"type":"unlock","timestamp":"T","data":{"user":"al","id":"1","dn":"uid=al","mail":"al@example.test","reason":"admin","note":"called","lock":{"reason":"admin","scope":"everyone"}}}
{"type":"block","timestamp":"T","data":{"block":{"id":"b1","kind":"password","accounts":20,"until":"T"}}}
{"type":"sprayed_password_used","timestamp":"T","data":{"user":"al","id":"1","dn":"uid=al","mail":"al@example.test","block":{"id":"b1","kind":"password","accounts":20,"until":"T"}}}
`
		if got.String() != want {
			t.Errorf("got:\n%s", &got)
		}
		r.want(t, 0, 4, 0)
		other.want(t, 0, 1, 0)
	})
}

func TestRetriesBackOffKeepTheirIDAndEndAfterADay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, always(http.StatusInternalServerError), hook("https://a.test"))
		r.Observe(lockOf("al"))
		r.after(giveUpAfter - time.Minute)
		r.want(t, 1, 0, 0)
		tries, wait := r.after(time.Hour), firstRetry
		r.want(t, 0, 0, 1)
		for i, try := range tries[1:] {
			if gap := try.at.Sub(tries[i].at); gap > wait || gap < wait*3/4 || !try.verified || try.id != tries[0].id || try.body != tries[0].body {
				t.Fatalf("retry %d after %v, want about %v: %+v", i+1, gap, wait, try)
			}
			wait = min(2*wait, slowestRetry)
		}
		if got := r.Counts().Errors; got != int64(len(tries)) {
			t.Errorf("%d errors in %d tries", got, len(tries))
		}
	})
}

func TestADeadReceiverAndARefusedMessageDelayNothingElse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, func(w http.ResponseWriter, request *http.Request, try try) {
			if try.host == "dead.test" {
				<-request.Context().Done()
			} else if try.user == "refused" {
				w.WriteHeader(http.StatusBadRequest)
			}
		}, hook("https://dead.test"), hook("https://a.test"))
		r.Observe(lockOf("refused"))
		r.after(time.Hour)
		before := time.Now()
		r.Observe(lockOf("al"))
		if time.Since(before) > 0 {
			t.Error("the event's caller waited")
		}
		r.after(2 * shortestRest)
		r.want(t, 3, 1, 0)
		r.stop()
		r.want(t, 0, 1, 3)
	})
}

func TestASlowReceiverGetsTenThousandInOrderDespiteAFloodOfBlocks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, func(http.ResponseWriter, *http.Request, try) { time.Sleep(time.Second) }, hook("https://a.test"))
		for range maxQueued {
			r.Observe(lockout.Event{Kind: lockout.EventBlock, Block: &lockout.Block{}})
		}
		for i := range 10_000 {
			r.Observe(lockOf(strconv.Itoa(i)))
		}
		for i, try := range r.after(4 * time.Hour)[maxQueuedBlocks:] {
			if try.user != strconv.Itoa(i) {
				t.Fatalf("message %d is about %q", i, try.user)
			}
		}
		r.want(t, 0, maxQueuedBlocks+10_000, maxQueued-maxQueuedBlocks)
	})
}

func TestTheQueueIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, func(_ http.ResponseWriter, request *http.Request, _ try) { <-request.Context().Done() }, hook("https://a.test"))
		for range maxQueued + 7 {
			r.Observe(lockOf("al"))
		}
		r.want(t, maxQueued, 0, 7)
		r.after(time.Minute)
		r.stop()
		if r.want(t, 0, 0, maxQueued+7); !strings.Contains(r.log.String(), `messages=7 error="the queue is full"`) {
			t.Error(r.log.String())
		}
	})
}

func TestRetryAfterHoldsEverythingBackButAStopTriesOnceMore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		healed := time.Now().Add(time.Second)
		r := newRig(t, func(w http.ResponseWriter, _ *http.Request, try try) {
			if try.at.Before(healed) {
				w.Header().Set("Retry-After", "120")
				w.WriteHeader(http.StatusTooManyRequests)
			}
		}, hook("https://a.test"))
		r.Observe(lockOf("al"))
		r.Observe(lockOf("bo"))
		if tries := r.after(119 * time.Second); len(tries) != 1 {
			t.Errorf("got %d tries", len(tries))
		}
		r.stop()
		r.want(t, 0, 2, 0)
	})
}

func TestGoneHoldsUntilAReload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, always(http.StatusGone), hook("https://a.test"))
		r.Observe(lockOf("al"))
		r.Observe(lockOf("bo"))
		first := len(r.after(time.Hour))
		r.Set([]config.Webhook{hook("https://a.test")})
		r.Observe(lockOf("cy"))
		if second := len(r.after(time.Hour)); first != 1 || second != 2 {
			t.Errorf("got %d tries, then %d", first, second)
		}
		r.want(t, 0, 0, 3)
	})
}

func TestANewSecretSignsWhatIsQueuedAndARemovedReceiverLosesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		kept, removed := hook("https://kept.test"), hook("https://removed.test")
		kept.Secret, removed.Secret = []byte("another"), []byte("another")
		r := newRig(t, nil, removed, kept)
		r.Observe(lockOf("al"))
		r.after(time.Minute)
		r.want(t, 2, 0, 0)
		r.Set([]config.Webhook{hook(kept.URL)})
		r.after(time.Hour)
		r.want(t, 0, 1, 1)
	})
}

func TestNoRedirectIsFollowedAndNoPathIsLogged(t *testing.T) {
	var followed atomic.Bool
	elsewhere := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { followed.Store(true) }))
	defer elsewhere.Close()
	redirect := httptest.NewServer(http.RedirectHandler(elsewhere.URL+"/hunter2", http.StatusTemporaryRedirect))
	defer redirect.Close()
	untrusted := httptest.NewTLSServer(elsewhere.Config.Handler)
	defer untrusted.Close()
	echo, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = echo.Close() }()
	go func() {
		for conn, err := echo.Accept(); err == nil; conn, err = echo.Accept() {
			_, _ = io.Copy(conn, conn)
			_ = conn.Close()
		}
	}()

	var log strings.Builder
	s := New(Options{Logger: slog.New(slog.NewTextHandler(&log, nil)), MailOf: func(context.Context, lockout.User) string { return "" }})
	const path = "/hunter2?token=hunter2"
	s.Set([]config.Webhook{hook(redirect.URL + path), hook(untrusted.URL + path), hook(fmt.Sprint("http://", echo.Addr(), path))})
	s.Observe(lockOf("al"))
	for deadline := time.Now().Add(time.Minute); s.Counts().Errors < 6 && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
	}
	s.Close(t.Context())
	if followed.Load() || s.Counts().Lost != 3 || strings.Contains(log.String(), "hunter2") {
		t.Errorf("followed: %v; %+v; logged:\n%s", followed.Load(), s.Counts(), &log)
	}
	for _, want := range []string{"webhook=1 error=\"the receiver answered 307", "certificate", "malformed HTTP"} {
		if !strings.Contains(log.String(), want) {
			t.Errorf("%q is missing from:\n%s", want, &log)
		}
	}
}
