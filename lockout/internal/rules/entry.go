package rules

import "time"

// User identifies a directory entry.
type User struct {
	// ID survives a rename and is never reused. All state is keyed on it.
	ID   string
	Name string
	DN   string
}

// Entry is what one look-up learns about a user.
type Entry struct {
	User
	Native Native
	// Stored is the user's record where the store is the entry itself, which saves a read; else nil.
	Stored *Snapshot
	// PasswordChanged is a time that moves whenever the password changes. It is zero if the entry doesn't show that.
	PasswordChanged time.Time
	// ChangeInferred marks a PasswordChanged that also moves for other reasons, and so proves no change.
	ChangeInferred bool
	// Reusable says that the password is not known to hold a one-time code, so that one right answer can serve several guesses.
	Reusable bool
	// PasswordExpired says that the right password signs nobody in until it is changed, and Disabled that the directory
	// has disabled or ended the account, or takes no password for it. Both are false where the entry doesn't show that.
	PasswordExpired, Disabled bool
}

// provenChange is when the password changed, or zero if the entry doesn't show that for certain.
func (e Entry) provenChange() time.Time {
	if e.ChangeInferred {
		return time.Time{}
	}
	return e.PasswordChanged
}

// Native is the state of the directory's own lockout.
type Native struct {
	Lock *Lock
	// Failures is nil where the directory has no lockout, or hides it.
	Failures *int
	// Count is nil where the directory locks nobody, or where its count or the user's threshold can't be read.
	Count *NativeCount
}

func (n Native) shut() bool { return n.Lock != nil && n.Lock.Shut }

// NativeCount is how near the directory is to locking a user.
type NativeCount struct {
	// Threshold is the failure that locks.
	Threshold int
	// Forgotten has an element for each failure that the directory would count now: the time at which it forgets
	// that failure. The soonest is first, and a zero time means never.
	Forgotten []time.Time
}

// Result is how an attempt ended.
type Result string

// The results that an attempt can be given.
const (
	Success Result = "success"
	Failure Result = "failure"
	// Exempt neither counts nor verifies.
	Exempt Result = "exempt"
)

// The results that only an [Event] carries.
const (
	Refused Result = "refused"
	Errored Result = "error"
)

// Verdict is the outcome of checking a credential.
type Verdict struct {
	Result Result
	// Reason is a short code such as "password_expired"; it may be empty.
	Reason string
}

// Snapshot is a record as it was read.
type Snapshot struct {
	// Record is nil when the user has none.
	Record []byte
	// Location and Unprepared are the store's notes to itself: where it found the user, and that
	// the first write needs an extra step.
	Location   string
	Unprepared bool
}
