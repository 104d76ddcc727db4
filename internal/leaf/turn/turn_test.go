package turn

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func want[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func TestLineThatStandsStillHoldsUpNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var lines Lines[string]
		ctx, start := t.Context(), time.Now()
		head, _ := lines.Queue(ctx, "key", "a", time.Second, time.Now())
		other, _ := lines.Queue(ctx, "key", "b", time.Second, time.Now())
		want(t, "the other line waited", other.Waited(), false)
		other.Leave(true)
		_, err := lines.Queue(ctx, "key", "a", time.Second, time.Now())
		want(t, "behind the head", err, ErrWaitedTooLong)
		want(t, "waited for", time.Since(start), time.Second)

		time.AfterFunc(time.Second/2, func() { head.Leave(true) })
		next, _ := lines.Queue(ctx, "key", "a", time.Second, time.Now())
		want(t, "the next waited", next.Waited(), true)
		next.Leave(true)
		want(t, "records held at rest", lines.Held(), 0)
	})
}

func TestChangeWakesTheHeadAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var lines Lines[string]
		head, _ := lines.Queue(t.Context(), "key", "a", time.Second, time.Now())
		start := time.Now()
		lines.Changed("key")
		want(t, "Wait", head.Wait(t.Context(), ""), nil)
		want(t, "waited for", time.Since(start), 0)
	})
}

func TestCallersGoInOrderPastThoseWhoGiveUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var lines Lines[string]
		head, _ := lines.Queue(t.Context(), "key", "a", time.Second, time.Now())
		impatient, giveUp := context.WithCancel(t.Context())
		order := make(chan int, MaxWaiters)
		for n := range MaxWaiters {
			ctx := []context.Context{impatient, t.Context()}[n%2]
			go func() {
				if turn, err := lines.Queue(ctx, "key", "a", time.Second, time.Now()); err == nil {
					order <- n
					turn.Leave(true)
				}
			}()
			synctest.Wait()
		}
		start := time.Now()
		_, err := lines.Queue(t.Context(), "key", "a", time.Second, start)
		want(t, "in a full line", err, ErrWaitedTooLong)
		want(t, "waited for", time.Since(start), 0)
		giveUp()
		synctest.Wait()
		head.Leave(true)
		for n := 1; n < MaxWaiters; n += 2 {
			want(t, "next", <-order, n)
		}
		synctest.Wait()
		want(t, "records held at rest", lines.Held(), 0)
	})
}
