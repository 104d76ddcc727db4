package lockout

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"
)

// The first password from a familiar source is always sent. Strangers must leave room for it to be wrong.
func TestStrangersLeaveRoomForOneFailureAtAFamiliarSource(t *testing.T) {
	for threshold := 3; threshold <= 10; threshold++ {
		policy := policyWith(Limits{MaxFailures: 20})
		policy.Smart = &Smart{Key: []byte(strings.Repeat("k", MinKeySize)), FamiliarFor: time.Hour, LockBySource: true}
		for i := range 5 {
			policy.Smart.Shared = append(policy.Smart.Shared, netip.MustParsePrefix(fmt.Sprintf("192.0.2.%d/32", i)))
		}
		w, count := newWorld(t, policy), 0
		try := func(source string, result Result) error {
			w.dir.entries[w.alice.ID] = Entry{User: w.alice, Native: Native{Count: &NativeCount{Threshold: threshold, Forgotten: make([]time.Time, count)}}}
			_, _, err := w.Try(t.Context(), Guess{Name: "alice", Origin: Origin{Source: source}, Check: func(context.Context, User) (Verdict, error) {
				if result == Failure {
					count++
				}
				return Verdict{Result: result}, nil
			}})
			return err
		}
		for _, source := range []string{"desk", "phone"} {
			if err := try(source, Success); err != nil {
				t.Fatal(err)
			}
		}
		for _, source := range []string{"far", "192.0.2.0", "192.0.2.1", "192.0.2.2", "192.0.2.3", "192.0.2.4", "phone"} {
			for range threshold {
				_ = try(source, Failure) // Most are held back.
			}
		}
		if err := try("desk", Success); err != nil || count != threshold-1 {
			t.Errorf("the directory locks at %d and has counted %d; the owner gets %v", threshold, count, err)
		}
	}
}
