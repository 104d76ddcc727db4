package fact

import (
	"slices"
	"testing"

	"github.com/factorlock/factorlock/lockout"
)

func TestFactsOfEachEvent(t *testing.T) {
	type event = lockout.Event
	const attempt = lockout.EventAttempt
	lock, block := &lockout.Lock{Reason: lockout.LockedByFailures, Strangers: true}, &lockout.Block{Kind: lockout.BlockSource}
	for _, c := range []struct {
		event event
		want  []Fact
	}{
		{event{Kind: attempt, Result: lockout.Success, WouldRefuse: "locked"}, []Fact{{Succeeded, ""}, {SignedIn, ""}, {OwnerRefused, "locked"}}},
		{event{Kind: attempt, Result: lockout.Success, InFlow: true}, []Fact{{Succeeded, ""}}},
		{event{Kind: lockout.EventSignIn}, []Fact{{SignedIn, ""}}},
		{event{Kind: lockout.EventSpray}, []Fact{{Spraying, ""}}},
		{event{Kind: attempt, Result: lockout.Exempt}, []Fact{{Exempted, ""}}},
		{event{Kind: attempt, Result: lockout.Failure, Exposed: true}, []Fact{{Failed, ""}, {PasswordKnown, "password_known"}}},
		{event{Kind: attempt, Result: lockout.Failure, Reason: "repeated_password"}, []Fact{{Repeated, "repeated_password"}}},
		{event{Kind: attempt, Result: lockout.Refused, Reason: "unknown_user"}, []Fact{{Refused, "unknown_user"}, {NamedNobody, ""}}},
		{event{Kind: attempt, Result: lockout.Refused, Reason: "directory_count"}, []Fact{{Refused, "directory_count"}, {HeldBack, ""}}},
		{event{Kind: attempt, Result: lockout.Refused, Reason: "blocked", Block: block}, []Fact{{Blocked, "blocked"}}},
		{event{Kind: attempt, Result: lockout.Errored, Reason: "unavailable"}, []Fact{{Errored, "unavailable"}}},
		{event{Kind: lockout.EventWouldRefuse, Reason: "directory_count"}, []Fact{{WouldRefuse, ""}}},
		{event{Kind: lockout.EventWouldRefuse, Block: block}, []Fact{{WouldRefuse, ""}, {WouldBlock, ""}}},
		{event{Kind: lockout.EventLock, Lock: lock, Reason: "directory_count"}, []Fact{{Locked, "strangers"}}},
		{event{Kind: lockout.EventLock, Lock: lock, Trial: true, GuessesSpent: true}, []Fact{{WouldLock, "strangers"}, {GuessesSpent, "strangers"}}},
		{event{Kind: lockout.EventLock, Lock: &lockout.Lock{Reason: lockout.LockedByAdmin}}, []Fact{{AdminLocked, "lock"}}},
		{event{Kind: lockout.EventUnlock, Reason: "self", Lock: lock}, []Fact{{Unlocked, "self"}, {LockLifted, "self"}}},
		{event{Kind: lockout.EventUnlock, Reason: "expiry", Lock: lock, Trial: true}, []Fact{{Unlocked, "expiry"}}},
		{event{Kind: lockout.EventUnlock, Reason: "admin"}, []Fact{{Unlocked, "admin"}}},
		{event{Kind: lockout.EventAllow, Lock: lock}, []Fact{{Allowed, "allow"}, {LockLifted, "admin"}}},
		{event{Kind: lockout.EventForget}, []Fact{{Forgot, "forget"}}},
		{event{Kind: lockout.EventBlock, Block: block}, []Fact{{BlockBegan, "source"}}},
		{event{Kind: lockout.EventUnblock, Block: block}, []Fact{{Unblocked, "unblock"}}},
		{event{Kind: lockout.EventSprayedPassword, Block: block}, []Fact{{SprayedUsed, "sprayed_password"}}},
		{event{Kind: lockout.EventUnreadable}, []Fact{{Unreadable, ""}}},
		{event{Kind: "new"}, []Fact{{Other, "new"}}},
	} {
		if got := Of(&c.event); !slices.Equal(got, c.want) {
			t.Errorf("%+v: got %v, want %v", c.event, got, c.want)
		}
		if allocations := testing.AllocsPerRun(10, func() { _ = Of(&c.event) }); allocations > 0 {
			t.Errorf("%+v: %v allocations", c.event, allocations)
		}
	}
}
