package client

import "time"

// Scope says whom a [Lock] keeps out.
type Scope string

// The scopes.
const (
	ScopeEveryone Scope = "everyone"
	// ScopeStrangers lets the user go on from familiar sources.
	ScopeStrangers Scope = "strangers"
	// ScopeSource holds at one source or device alone.
	ScopeSource Scope = "source"
)

// ScopeCounts counts the accounts of all pages, by the scope of their widest lock.
type ScopeCounts struct {
	Everyone  int `json:"everyone"`
	Strangers int `json:"strangers"`
	Source    int `json:"source"`
}

// Strangers is the side of an account that unfamiliar sources use.
type Strangers struct {
	// Locked is set while they are refused, by their own lock or by everyone's.
	Locked   bool           `json:"locked"`
	Counters map[string]int `json:"counters"`
	// Guesses counts their wrong passwords of the last 30 days, where the daemon limits those.
	Guesses int `json:"guesses,omitempty"`
}

// FamiliarSource is a source or a device from which the user has signed in. Last can lag by a day.
// A device's Source is "device:" and a digest.
type FamiliarSource struct {
	Source string    `json:"source"`
	Last   time.Time `json:"last"`
	// LearnedAt is the source at which a device became familiar, while that source is familiar itself.
	LearnedAt string `json:"learned_at,omitempty"`
	// Days counts those on which it was used.
	Days int `json:"days"`
	// Locked is set while it is refused, by its own lock or by everyone's.
	Locked bool `json:"locked"`
	// Allowed marks one that the help desk added.
	Allowed bool `json:"allowed,omitempty"`
	// Guesses is as for [Strangers].
	Guesses int `json:"guesses,omitempty"`
}

// HistoryLine stands for Count like events of the last 30 days.
type HistoryLine struct {
	// Kind is "failure", "repeat", "refused", "lock", "unlock" or "forget".
	Kind   string `json:"kind"`
	Method string `json:"method,omitempty"`
	// Reason is "admin", "self", "expiry" or "allow" for an unlock. For a lock it is "admin", "guesses_per_month",
	// "directory_count" or empty. For a refusal it is "blocked", "directory_count", "backoff", or empty where a lock held.
	Reason string `json:"reason,omitempty"`
	// Block is the kind of [Block] that stopped the tries.
	Block  string `json:"block,omitempty"`
	By     string `json:"by,omitempty"`
	Source string `json:"source,omitempty"`
	// SeveralSources marks a line that names no source because it stands for several.
	SeveralSources bool `json:"several_sources,omitempty"`
	// Strangers marks what happened on the strangers' side.
	Strangers bool `json:"strangers,omitempty"`
	// OneSource marks what happened on the side of a single source or device, shared or not.
	OneSource bool `json:"one_source,omitempty"`
	// Device is set where that was a device.
	Device string `json:"device,omitempty"`
	// AfterPassword marks a later factor in a flow whose password was right.
	AfterPassword bool      `json:"after_password,omitempty"`
	Count         int       `json:"count"`
	First         time.Time `json:"first"`
	Last          time.Time `json:"last"`
}

// Cause says why an account fails or is locked.
type Cause string

// The causes.
const (
	CauseStalePassword Cause = "stale_password"
	CauseGuessing      Cause = "guessing"
	// CausePasswordKnown means that the password passed and a later factor didn't: the user needs a new password.
	CausePasswordKnown Cause = "password_known"
	// CauseSprayedPassword means that the user's password is being tried on many accounts, and was given here too.
	CauseSprayedPassword Cause = "sprayed_password"
	// CauseBlocked means that a [Block] stopped tries on this account.
	CauseBlocked   Cause = "blocked"
	CauseTyping    Cause = "typing"
	CauseAdmin     Cause = "admin"
	CauseDirectory Cause = "directory"
)

// Diagnosis is a cause and what to do about it. Text quotes sources, which attackers can choose.
type Diagnosis struct {
	Cause Cause  `json:"cause"`
	Text  string `json:"text"`
	// Unsure says that the failures fit both the owner and an attacker.
	Unsure bool `json:"unsure,omitempty"`
}

// Block is a source or a password that failed on many accounts, and that one daemon refuses to strangers.
type Block struct {
	// ID is random, and says nothing of a password.
	ID string `json:"id"`
	// Kind is "source" or "password".
	Kind   string `json:"kind"`
	Source string `json:"source,omitempty"`
	// Accounts counts the names that it was tried on, invented ones too, and Stopped the tries since it was blocked.
	Accounts int `json:"accounts"`
	Stopped  int `json:"stopped"`
	// Each try moves Last, and one on a further name moves Until.
	Since time.Time `json:"since"`
	Last  time.Time `json:"last"`
	Until time.Time `json:"until"`
}
