package selfservice

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"
)

func TestFloodFromOneNetworkLeavesHerATurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const hers = "198.51.100.4"
		q := newQueue[string](maxChecks)
		for q.laneOf(hers) == q.laneOf("2001:db8::") {
			q = newQueue[string](maxChecks)
		}
		for i := range 1000 {
			go q.offer(t.Context(), fmt.Sprintf("2001:db8::%x", i), "his")
		}
		synctest.Wait()
		go q.offer(t.Context(), hers, hers)
		for before := 0; ; before++ {
			time.Sleep(20 * time.Millisecond)
			if <-q.items == hers {
				return
			} else if before > maxChecks {
				t.Fatalf("she still waits after %d of his requests", before+1)
			}
		}
	})
}
