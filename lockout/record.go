package lockout

import (
	"slices"
	"time"
)

// Bounds on the parts of a record that callers can grow.
const (
	maxOpenAttempts   = 24
	maxRecentFailures = 5
	maxClosedPerFlow  = 4
)

// record is all that is stored about one user. docs/record.md describes the format.
// The fields that are marked (2) need format 2.
type record struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	// Quiet (2) follows the version at once, to make [QuietPrefix].
	Quiet     bool       `json:"quiet,omitempty"`
	Counters  counters   `json:"counters,omitempty"`
	Strangers counters   `json:"strangers,omitempty"` // (2)
	AdminLock *adminLock `json:"admin_lock,omitempty"`
	// Unlocks counts self-service unlocks since the last completed sign-in.
	Unlocks int             `json:"unlocks,omitempty"`
	Recent  []recentFailure `json:"recent,omitempty"`
	Open    []openAttempt   `json:"open,omitempty"`
	// Flows is ordered by last use, oldest first. So are Wrong and Familiar.
	Flows []flowState `json:"flows,omitempty"`
	// DroppedUpTo (2) is the last expiry of a flow that had passed something, and for which there was no room.
	DroppedUpTo time.Time        `json:"dropped_up_to,omitzero"`
	Wrong       []wrongPassword  `json:"wrong,omitempty"`    // (2)
	Familiar    []familiarSource `json:"familiar,omitempty"` // (2)
	// Writes holds the stamps of the last writes, so that a writer who got no answer can tell whether it landed.
	Writes  []string `json:"writes,omitempty"`
	History history  `json:"history,omitempty"` // (2)
	// folded is the text of the history until something needs it, which a clean sign-in does not.
	folded []byte
}

type counters map[Method]*counter

type counter struct {
	Failures int `json:"failures"`
	// Consecutive is like Failures, but time never resets it.
	Consecutive int         `json:"consecutive"`
	Last        time.Time   `json:"last"`
	Lock        *methodLock `json:"lock,omitempty"`
	// TimedLocks (2) counts them, but only while they grow.
	TimedLocks int `json:"locks,omitempty"`
}

// takeLonger takes the later failure and the longer lock of two counters.
func (c *counter) takeLonger(other *counter) {
	c.Last, c.TimedLocks = latest(c.Last, other.Last), max(c.TimedLocks, other.TimedLocks)
	if c.Lock == nil || other.Lock != nil && other.Lock.outlasts(c.Lock) {
		c.Lock = other.Lock
	}
}

type wrongPassword struct {
	Fingerprint string `json:"fingerprint"`
	Side        side   `json:"strangers,omitempty"`
	// Checked is when the directory was asked, and Changed is the entry's [Entry.PasswordChanged] of then.
	Checked time.Time `json:"checked"`
	Changed time.Time `json:"changed,omitzero"`
}

type familiarSource struct {
	Source string    `json:"source"`
	Last   time.Time `json:"last"`
}

type methodLock struct {
	Since time.Time `json:"since"`
	Until time.Time `json:"until,omitzero"`
}

func (l *methodLock) endedBy(t time.Time) bool {
	return l != nil && !l.Until.IsZero() && !t.Before(l.Until)
}

// outlasts reports whether l ends later than other.
func (l *methodLock) outlasts(other *methodLock) bool {
	return !other.Until.IsZero() && (l.Until.IsZero() || l.Until.After(other.Until))
}

type adminLock struct {
	Since time.Time `json:"since"`
	By    string    `json:"by,omitempty"`
	Note  string    `json:"note,omitempty"`
}

type recentFailure struct {
	Method Method    `json:"method"`
	At     time.Time `json:"at"`
	By     string    `json:"by,omitempty"`
	Source string    `json:"source,omitempty"`
}

type openAttempt struct {
	ID       string    `json:"id"`
	Method   Method    `json:"method"`
	Deadline time.Time `json:"deadline"`
	Unlock   bool      `json:"unlock,omitempty"`
	By       string    `json:"by,omitempty"`
	Source   string    `json:"source,omitempty"`
	// Side (2) and AfterPassword (2) are as of the admission.
	Side          side `json:"strangers,omitempty"`
	AfterPassword bool `json:"after_password,omitempty"`
}

// flowState exists only once a flow has something to remember, so abandoned flows cost nothing.
type flowState struct {
	Key     string          `json:"id"`
	Expires time.Time       `json:"expires"`
	Passed  []Method        `json:"passed,omitempty"`
	Closed  []closedAttempt `json:"closed,omitempty"`
	// Done marks a completed unlock flow. A completed login flow is dropped.
	Done bool `json:"done,omitempty"`
}

type closedAttempt struct {
	ID     string `json:"id"`
	Result Result `json:"result"`
}

func (r *record) empty() bool {
	return len(r.Counters)+len(r.Open)+len(r.Flows)+r.Unlocks == 0 && r.AdminLock == nil && !r.needsFormat2()
}

func (r *record) needsFormat2() bool {
	for _, c := range r.Counters {
		if c.TimedLocks > 0 {
			return true
		}
	}
	return len(r.Strangers)+len(r.Wrong)+len(r.Familiar)+len(r.History)+len(r.folded) > 0 || !r.DroppedUpTo.IsZero() ||
		r.countOpen(func(o openAttempt) bool { return o.Side == strangers || o.AfterPassword }) > 0
}

func (r *record) counters(s side) counters {
	if s == strangers {
		return r.Strangers
	}
	return r.Counters
}

// counter returns a copy of the method's counter, which is zero if there is none.
func (r *record) counter(s side, method Method) counter {
	if c := r.counters(s)[method]; c != nil {
		return *c
	}
	return counter{}
}

func (r *record) ensureCounter(s side, method Method) *counter {
	all := &r.Counters
	if s == strangers {
		all = &r.Strangers
	}
	if *all == nil {
		*all = counters{}
	}
	if (*all)[method] == nil {
		(*all)[method] = &counter{}
	}
	return (*all)[method]
}

func (r *record) countOpen(matches func(openAttempt) bool) int {
	n := 0
	for _, attempt := range r.Open {
		if matches(attempt) {
			n++
		}
	}
	return n
}

func (r *record) takeOpen(id string) (openAttempt, bool) {
	i := slices.IndexFunc(r.Open, func(a openAttempt) bool { return a.ID == id })
	if i < 0 {
		return openAttempt{}, false
	}
	attempt := r.Open[i]
	r.Open = slices.Delete(r.Open, i, i+1)
	return attempt, true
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
func (r *record) touchFlow(f flow) *flowState {
	state := r.flow(f.key)
	state.Key, state.Expires = f.key, f.expires
	r.dropFlow(f.key)
	r.Flows = append(r.Flows, state)
	return &r.Flows[len(r.Flows)-1]
}

func (r *record) lastWrite() string {
	if len(r.Writes) == 0 {
		return ""
	}
	return r.Writes[len(r.Writes)-1]
}

func keepLast[T any](list []T, n int) []T { return list[max(0, len(list)-n):] }
