package lockout

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"
)

const (
	// maxWaiters is how many attempts on one method of one user may wait on one daemon.
	maxWaiters = 1024
	// patience is how many wait timeouts an attempt spends at most in a queue that keeps moving.
	patience = 6
	// Another daemon's writes are only seen by reading again.
	firstPoll, slowestPoll = 10 * time.Millisecond, 250 * time.Millisecond
)

// line queues the attempts on one method of one user. Only its head reads the store.
type line struct {
	head    chan struct{}
	waiters atomic.Int32
	moved   atomic.Pointer[time.Time]
}

func (s *slot) line(method Method) *line {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lines == nil {
		s.lines = map[Method]*line{}
	}
	if s.lines[method] == nil {
		s.lines[method] = &line{head: make(chan struct{}, 1)}
	}
	return s.lines[method]
}

func (l *line) move() { l.moved.Store(new(time.Now())) }

// waiter gives up when its line has stood still for the timeout.
type waiter struct {
	line    *line
	arrived time.Time
	timeout time.Duration
}

func (w waiter) timeLeft() time.Duration {
	since := w.arrived
	if moved := w.line.moved.Load(); moved != nil {
		since = latest(since, *moved)
	}
	if time.Since(w.arrived)/patience >= w.timeout {
		return 0
	}
	return w.timeout - time.Since(since)
}

var errWaitedTooLong = &WaitError{Err: ErrBusy, RetryAfter: time.Second}

// reachHead reports whether it had to wait.
func (w waiter) reachHead(ctx context.Context) (bool, error) {
	select {
	case w.line.head <- struct{}{}:
		return false, nil
	default:
	}
	defer w.line.waiters.Add(-1)
	if w.line.waiters.Add(1) > maxWaiters {
		return false, errWaitedTooLong
	}
	// The timer runs beside the select: leaving it to look at the clock would lose the place in the line.
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	go func() {
		for left := w.timeLeft(); left > 0; left = w.timeLeft() {
			select {
			case <-time.After(left):
			case <-ctx.Done():
				return
			}
		}
		giveUp(errWaitedTooLong)
	}()
	select {
	case w.line.head <- struct{}{}:
		return true, nil
	case <-ctx.Done():
		return true, context.Cause(ctx)
	}
}

// admit waits for the user's turn on a method and then for request to be admitted.
// The turn is held until release is called.
func (e *Engine) admit(ctx context.Context, s *subject, method Method, origin Origin, request change) (release func(), _ Account, _ error) {
	slot := e.slots.acquire(s.ID)
	w := waiter{line: slot.line(method), arrived: time.Now(), timeout: e.policy.Load().WaitTimeout}
	waited, err := w.reachHead(ctx)
	if err != nil {
		e.slots.release(slot)
		return nil, Account{}, err
	}
	progress := true
	release = func() {
		if progress {
			w.line.move()
		}
		<-w.line.head
		e.slots.release(slot)
	}
	account, err := e.awaitAdmission(ctx, s, slot, w, waited, method, origin, request)
	if err != nil {
		// Giving up is no progress; if it were, those behind would each wait the whole timeout again.
		progress = IsRefusal(err) && !errors.Is(err, ErrBusy)
		release()
		return nil, account, err
	}
	return release, account, nil
}

func (e *Engine) awaitAdmission(ctx context.Context, s *subject, slot *slot, w waiter, stale bool,
	method Method, origin Origin, request change,
) (Account, error) {
	var seenWrite string
	for poll := firstPoll; ; poll = min(2*poll, slowestPoll) {
		written := slot.nextWrite()
		if stale {
			fresh, err := e.refresh(ctx, s.User)
			if err != nil {
				return Account{}, err
			}
			*s = *fresh
		}
		var lastWrite string
		var withheld error
		account, err := e.update(s, &change{undo: request.undo, apply: func(l *ledger) error {
			lastWrite, withheld = l.lastWrite(), l.wouldRefuse(method)
			return request.apply(l)
		}})
		if err == nil && withheld != nil {
			e.observe(Event{Kind: EventWouldRefuse, Time: e.now(), User: s.User, Method: method, Reason: refusalReason(withheld), Origin: origin})
		}
		if !errors.Is(err, errNoTurn) {
			return account, err
		}
		if seenWrite != "" && seenWrite != lastWrite {
			w.line.move()
			poll = firstPoll
		}
		seenWrite, stale = lastWrite, true
		left := w.timeLeft()
		if left <= 0 {
			return account, errWaitedTooLong
		}
		select {
		case <-written:
		case <-time.After(min(left, poll/2+rand.N(poll/2))):
		case <-ctx.Done():
			return account, ctx.Err()
		}
	}
}
