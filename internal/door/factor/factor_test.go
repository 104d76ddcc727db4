package factor_test

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/internal/dev/apptest"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/door/factor"
	"github.com/factorlock/factorlock/internal/leaf/radius"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

var must = daemontest.Must

const budget = 4

type rig struct {
	factor.Checker
	t    *testing.T
	totp *apptest.TOTP
}

func start(t *testing.T) rig {
	t.Parallel()
	totp, server := apptest.StartTOTP(t, "alice", "bob"), daemontest.Embedded(t, testenv.ProfileOpenLDAP)
	client, err := directory.Connect(t.Context(), directory.Config{
		URLs: []string{server.URL}, BindDN: server.ServiceDN, BindPassword: server.ServicePassword, BaseDN: testenv.BaseDN,
	})
	must(t, err)
	t.Cleanup(client.Close)
	store, err := fallback.OpenBolt(filepath.Join(t.TempDir(), "db"))
	must(t, err)
	t.Cleanup(func() { _ = store.Close() })
	limits := lockout.Limits{MaxFailures: budget - 1, MaxConsecutive: 100}
	engine, err := lockout.New(lockout.Options{Directory: client.Users(nil), Store: store, Policy: lockout.Policy{
		Methods: map[lockout.Method]lockout.Limits{"PASSWORD": limits, "TOTP": limits}, PasswordMethod: "PASSWORD",
		AttemptTimeout: time.Minute, FlowTimeout: time.Hour, WaitTimeout: 30 * time.Second,
	}})
	must(t, err)
	servers := factor.NewServers(map[lockout.Method]radius.Config{"TOTP": totp.Config}, slog.New(slog.DiscardHandler))
	return rig{factor.Checker{Engine: engine, Servers: servers, OwnName: client.OwnName}, t, totp}
}

func (r rig) attempt(name, code string) factor.Attempt {
	flow, _, err := r.Engine.Start(r.t.Context(), name, lockout.Login, lockout.Origin{})
	must(r.t, err)
	return factor.Attempt{Flow: flow, Method: "TOTP", Code: code, Complete: true}
}

// want also shows that no attempt stays open, since that would take from what remains.
func (r rig) want(ctx context.Context, a factor.Attempt, want error, failures int) {
	r.t.Helper()
	_, got := r.Try(ctx, a)
	account, err := r.Engine.Status(r.t.Context(), "alice")
	if must(r.t, err); !errors.Is(got, want) || account.Counters["TOTP"] != failures || account.Remaining["TOTP"] != budget-failures {
		r.t.Errorf("%q: got %v, %v and %v left, want %v and %d failures", a.Code, got, account.Counters, account.Remaining, want, failures)
	}
}

func TestOnlyACodeThatWasSentCounts(t *testing.T) {
	r, ctx := start(t), t.Context()
	r.want(ctx, r.attempt("alice", r.totp.Code("bob")), factor.ErrWrong, 1)
	r.want(ctx, r.attempt("alice", " \t"), factor.ErrNoCode, 1)
	code, last := r.totp.Code("alice"), errors.New("the last try")
	vetoed := r.attempt("alice", code)
	vetoed.Veto = func(lockout.Account) error { return last }
	r.want(ctx, vetoed, last, 1)
	// The server is asked by her own name, not by what was typed.
	r.want(ctx, r.attempt("ALICE@example.test", code[:3]+" "+code[3:]+"\n"), nil, 0)
	r.want(ctx, r.attempt("alice", code), factor.ErrWrong, 1)

	gone, hangUp := context.WithCancel(ctx)
	leaving, ownName := r, r.OwnName
	leaving.OwnName = func(ctx context.Context, user lockout.User) (string, error) {
		defer hangUp()
		return ownName(ctx, user)
	}
	leaving.want(gone, r.attempt("alice", "wrong"), factor.ErrWrong, 2)

	r.totp.Stop()
	r.want(ctx, r.attempt("alice", "123456"), factor.ErrUnanswered, 3)
	r.want(ctx, r.attempt("alice", "123456"), factor.ErrDown, 3)
	r.Servers.Set(nil)
	r.want(ctx, r.attempt("alice", "123456"), factor.ErrDown, 3)
}

func TestAServerThatWasGoneBeforeCostsNothing(t *testing.T) {
	r := start(t)
	r.totp.Stop()
	r.want(t.Context(), r.attempt("alice", "123456"), factor.ErrDown, 0)
}

func TestParallelGuessesStayWithinTheBudget(t *testing.T) {
	r := start(t)
	var attempts []factor.Attempt
	for range 20 {
		attempts = append(attempts, r.attempt("alice", "wrong"))
	}
	var guesses sync.WaitGroup
	for _, a := range attempts {
		guesses.Go(func() { _, _ = r.Try(t.Context(), a) })
	}
	guesses.Wait()
	r.want(t.Context(), attempts[0], lockout.ErrLocked, budget)
	if sent := strings.Count(r.totp.Log(), `User-Password = "wrong"`); sent != budget {
		t.Errorf("the server saw %d guesses", sent)
	}
}
