package client

import (
	"encoding/json"
	"time"
)

// Account is a user's state at one moment.
type Account struct {
	ID     string `json:"id"`
	Name   string `json:"name"`
	DN     string `json:"dn"`
	Locked bool   `json:"locked"`
	Lock   *Lock  `json:"lock"`
	// WouldLock is the lock that a trial run does not enforce.
	WouldLock *Lock `json:"would_lock,omitempty"`
	// Counters and Remaining are by method ID. They are nil where per-method counters are unsupported.
	Counters  map[string]int `json:"counters"`
	Remaining map[string]int `json:"remaining"`
	// BackoffUntil holds the methods that are backing off.
	BackoffUntil map[string]time.Time `json:"backoff_until,omitempty"`
	// RecentFailures is newest first.
	RecentFailures []RecentFailure `json:"recent_failures,omitempty"`
	Directory      DirectoryState  `json:"directory"`
	// Strangers is nil unless the daemon counts unfamiliar sources apart. Counters includes their failures.
	Strangers *Strangers `json:"strangers,omitempty"`

	// Revision is for the help desk only; see [Intent].
	Revision string `json:"revision,omitempty"`
	// Stops holds all that hold anywhere, the widest first. It is nil in the answer to a sign-in or a flow.
	Stops []Stop `json:"stops,omitzero"`
	// Budgets says at which places failures count. Like Stops it is for the help desk, but a [Page] leaves it out.
	Budgets []Budget `json:"budgets,omitempty"`

	// The rest needs [smart], and is never in the answer to a sign-in or a flow. A [Page] leaves out the lists,
	// which have the newest first.
	Familiar []FamiliarSource `json:"familiar,omitempty"`
	Devices  []FamiliarSource `json:"devices,omitempty"`
	// SourceLocks holds every lock of a single source, also beneath a wider one. A trial run doesn't enforce them.
	SourceLocks []Lock        `json:"source_locks,omitempty"`
	History     []HistoryLine `json:"history,omitempty"`
	Diagnosis   *Diagnosis    `json:"diagnosis,omitempty"`
	// Exposed is [CausePasswordKnown] or [CauseSprayedPassword] while the user needs a new password.
	Exposed Cause `json:"exposed,omitempty"`
	// PasswordChanged is nil where the directory doesn't show it.
	PasswordChanged *time.Time `json:"password_changed,omitempty"`
	// GuessesPerMonth is the limit on each side's Guesses, or 0 if there is none.
	GuessesPerMonth int `json:"guesses_per_month,omitempty"`
	// SelfService is the URL of the page, where that would lift one of the Stops. Only [Client.Status] gives it.
	SelfService string `json:"self_service,omitempty"`
}

// Budget is one method's count at one place.
type Budget struct {
	// Scope, Source and Shared are those of the [Lock] that it leads to.
	Scope    Scope  `json:"scope"`
	Source   string `json:"source,omitempty"`
	Shared   bool   `json:"shared,omitempty"`
	Method   string `json:"method"`
	Failures int    `json:"failures"`
	// Limit is the failure that locks, and Remaining how many more it takes now.
	Limit     int `json:"limit"`
	Remaining int `json:"remaining"`
	// Guesses is as for [Strangers].
	Guesses int `json:"guesses,omitempty"`
}

// Lock says why an account is locked.
type Lock struct {
	// Reason is "failures", "admin" or "directory".
	Reason string `json:"reason"`
	Method string `json:"method,omitempty"`
	// Since is nil where the directory doesn't say. Until is nil if the lock has no known end.
	Since *time.Time `json:"since"`
	Until *time.Time `json:"until"`
	By    string     `json:"by,omitempty"`
	Note  string     `json:"note,omitempty"`
	// Scope is empty on a daemon without [smart], where every lock holds for everyone.
	Scope Scope `json:"scope,omitempty"`
	// Source comes with [ScopeSource]: a familiar source or device, or an entry of the daemon's trusted or shared lists.
	Source string `json:"source,omitempty"`
	// Shared marks a Source that stands for many people, and so can't be allowed.
	Shared bool `json:"shared,omitempty"`
	// DirectoryCount marks passwords that are held back, as they would trip the directory's own lockout.
	// They are answered with [CodeBackoff], until a right password or an unlock resets the directory's count.
	DirectoryCount bool `json:"directory_count,omitempty"`
	// Shut marks a lock of the directory's that an administrator set there, as for a leaver.
	// No unlock lifts it: each fails with [CodeUnlockNotAllowed].
	Shut bool `json:"shut,omitempty"`
}

// RecentFailure says when an attempt failed, which caller made it, and from where.
type RecentFailure struct {
	Method string    `json:"method"`
	At     time.Time `json:"at"`
	By     string    `json:"by,omitempty"`
	Source string    `json:"source,omitempty"`
}

// DirectoryState is the directory's own lockout.
type DirectoryState struct {
	Locked bool `json:"locked"`
	// Failures is nil where the directory shows no count.
	Failures *int `json:"failures"`

	// The rest is only in the answer to [Client.Status], on Active Directory. Pointers keep the type comparable.
	// Servers is nil unless the directory has locked the user, and Sources where no imported log has a failure.
	Servers *[]DirectoryServer `json:"servers,omitempty"`
	Sources *[]DirectorySource `json:"sources,omitempty"`
	// SourcesError says why Sources is not known.
	SourcesError string `json:"sources_error,omitempty"`
}

// Page is a part of the list of locked accounts. It can be short although more follows.
type Page struct {
	Users []Account `json:"users"`
	Next  Cursor    `json:"next"`
	// Scopes is nil on a daemon without [smart].
	Scopes *ScopeCounts `json:"scopes,omitempty"`
	// Waiting counts the accounts of all pages that are listed only because [Query.Waiting] asked.
	Waiting int `json:"waiting,omitempty"`
}

// Cursor says where the next page starts. It is empty on the last page.
type Cursor string

// MarshalJSON writes an empty cursor as null.
func (c Cursor) MarshalJSON() ([]byte, error) {
	if c == "" {
		return []byte("null"), nil
	}
	return json.Marshal(string(c))
}

// Capabilities says what the daemon can do on its directory.
type Capabilities struct {
	Vendor            string `json:"vendor"`
	Mode              string `json:"mode"`
	PerMethodCounters bool   `json:"per_method_counters"`
	Reason            string `json:"reason"`
	// Enforcing is false during a trial run.
	Enforcing bool `json:"enforcing"`
	// Product is "freeipa" where the server is part of FreeIPA, and else empty.
	Product string `json:"product,omitempty"`
}
