package lockout

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/spray"
	"github.com/factorlock/factorlock/internal/leaf/turn"
	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// errWait sends a guess from its admission back to waiting.
var errWait = errors.New("the guess has yet to wait")

// freshFor is how long a guess may wait behind other sides and other users before its entry is read again.
const freshFor = 100 * time.Millisecond

// turns is what a guess holds.
type turns struct {
	// own is the head of its side's line, and further holds those of the other lines that the rules name.
	own     *turn.Turn[rules.Line]
	further []*turn.Turn[rules.Line]
	// paced ends its place among the tries that could bring about a block.
	paced func()
	// noPlace says that open attempts filled the budget, in the record that had these stamps.
	noPlace bool
	stamps  []string
}

// wait is the one place where a guess waits once it has been looked up. When it returns, the entry is fresh.
func (g *guess) wait(ctx context.Context) (err error) {
	t := &g.turns
	// The owner may need these, so nobody holds them while he waits for anything else.
	t.leaveFurther()
	if line, _ := g.attempt.Lines(); t.noPlace {
		err = t.own.Wait(ctx, strings.Join(t.stamps, ""))
	} else if t.own == nil || t.own.Name() != line {
		g.leave(nil)
		if err = g.screen(); err == nil {
			line, _ = g.attempt.Lines()
			t.own, err = g.queue(ctx, line, g.arrived)
		}
	}
	headAt := time.Now()
	if err == nil && g.reservation == "" {
		t.paced, err = g.engine.pace(ctx, g.seen)
		_, further := g.attempt.Lines()
		for i := 0; err == nil && i < len(further); i++ {
			var next *turn.Turn[rules.Line]
			if next, err = g.queue(ctx, further[i], headAt); err == nil {
				t.further = append(t.further, next)
			}
		}
	}
	switch {
	case errors.Is(err, turn.ErrWaitedTooLong), errors.Is(err, spray.ErrWaitedTooLong):
		return &WaitError{Err: ErrBusy, RetryAfter: time.Second}
	case err == nil && (t.own.Waited() || time.Since(headAt) > freshFor || g.countIsStale()):
		return g.refresh(ctx)
	}
	return err
}

// screen finds out whose attempt it is, and refuses it if a block holds.
func (g *guess) screen() (err error) {
	policy := g.engine.policy.Load()
	// Without a smart policy there is only one side.
	if g.attempt = (rules.Attempt{Caller: g.caller, Method: g.method}); policy.Smart == nil {
		return nil
	}
	l, err := g.peek()
	if err != nil {
		return err
	}
	g.attempt = l.Attempt(g.caller, g.method)
	g.seen = g.attempt.Sighting(policy, g.User, "", g.Password)
	g.caller.WouldBlock, err = g.engine.stop(g.seen, g.attempt)
	return err
}

func (g *guess) queue(ctx context.Context, line rules.Line, since time.Time) (*turn.Turn[rules.Line], error) {
	return g.engine.lines.Queue(ctx, g.ID, line, g.engine.policy.Load().WaitTimeout, since)
}

func (g *guess) holdsItsLines() bool {
	own, further := g.attempt.Lines()
	lacks := func(line rules.Line) bool {
		return !slices.ContainsFunc(g.turns.further, func(t *turn.Turn[rules.Line]) bool { return t.Name() == line })
	}
	return own == g.turns.own.Name() && (g.reservation != "" || !slices.ContainsFunc(further, lacks))
}

// leave passes every turn on. err is what became of the guess.
func (g *guess) leave(err error) {
	t := &g.turns
	if t.leaveFurther(); t.own != nil {
		gaveUp := g.admission.Method == "" && err != nil && (!IsRefusal(err) || errors.Is(err, ErrBusy))
		t.own.Leave(!gaveUp)
		t.own = nil
	}
}

func (t *turns) leaveFurther() {
	t.endPace()
	for _, further := range t.further {
		further.Leave(true)
	}
	t.further = nil
}

func (t *turns) endPace() {
	if t.paced != nil {
		t.paced()
		t.paced = nil
	}
}
