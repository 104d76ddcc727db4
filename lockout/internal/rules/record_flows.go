package rules

import (
	"slices"
	"time"
)

const (
	maxClosedPerFlow = 4
	// maxEndedFlows keeps someone who signs in all the time from filling the record.
	maxEndedFlows = 8
)

// FlowType says what a flow is for.
type FlowType string

// The types of flow.
const (
	Login      FlowType = "login"
	SelfUnlock FlowType = "unlock"
)

// Flow is what the rules know of a flow. Without a key it is a sign-in that completes with its only attempt, and is never stored.
type Flow struct {
	Key     string
	Kind    FlowType
	Expires time.Time
	// Device is a name from [DeviceName], and not the secret.
	Device string
	// Page marks an unlock flow of the self-service page, and After is the page's last unlock before it.
	Page  bool
	After time.Time
}

func (f Flow) oneStep() bool { return f.Key == "" }

// flowState exists only once a flow has something to remember, so abandoned flows cost nothing.
type flowState struct {
	Key     string          `json:"id"`
	Expires time.Time       `json:"expires"`
	Passed  []Method        `json:"passed,omitempty"`
	Closed  []closedAttempt `json:"closed,omitempty"`
	// Done marks a completed unlock flow. A completed login flow keeps only Closed.
	Done bool `json:"done,omitempty"`
}

type closedAttempt struct {
	ID     string `json:"id"`
	Result Result `json:"result"`
}

// flow returns a copy of the flow's state, which is zero if there is none.
func (r *record) flow(key string) flowState {
	if i := slices.IndexFunc(r.Flows, func(f flowState) bool { return f.Key == key }); i >= 0 {
		return r.Flows[i]
	}
	return flowState{}
}

func (r *record) dropFlow(key string) {
	r.Flows = slices.DeleteFunc(r.Flows, func(f flowState) bool { return f.Key == key })
}

// touchFlow makes the flow the most recently used one and returns its state for editing.
func (r *record) touchFlow(f Flow) *flowState {
	state := r.flow(f.Key)
	state.Key, state.Expires = f.Key, f.Expires
	r.dropFlow(f.Key)
	r.Flows = append(r.Flows, state)
	return &r.Flows[len(r.Flows)-1]
}

// endLogin keeps a flow's reports until it expires, so that one which is sent again gets its first answer.
func (r *record) endLogin(f Flow) {
	state := r.touchFlow(f)
	if state.Passed = nil; len(state.Closed) == 0 {
		r.dropFlow(f.Key)
	}
	ended := 0
	for i, state := range slices.Backward(r.Flows) {
		if state.idle() {
			if ended++; ended > maxEndedFlows {
				r.Flows = slices.Delete(r.Flows, i, i+1)
			}
		}
	}
}

// idle reports whether nothing but the answer to a repeated report depends on the state.
func (f flowState) idle() bool { return len(f.Passed) == 0 && !f.Done }

type flowsPart struct{}

func (flowsPart) format(r *record) int {
	return max(formatIf(1, len(r.Flows) > 0), formatIf(2, !r.DroppedUpTo.IsZero()))
}

func (flowsPart) check(*record) error { return nil }

func (flowsPart) expire(l *ledger) {
	drop(l, &l.Flows, trimmed, func(f flowState) bool { return !f.Expires.After(l.now) })
	if !l.DroppedUpTo.IsZero() && (!l.DroppedUpTo.After(l.now) || !l.policy.Smart.tellsStrangers()) {
		l.DroppedUpTo = time.Time{}
		l.raise(trimmed)
	}
}

func (flowsPart) merge(into, from *record) {
	into.DroppedUpTo = latest(into.DroppedUpTo, from.DroppedUpTo)
}
