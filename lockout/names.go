package lockout

import "github.com/factorlock/factorlock/lockout/internal/rules"

// This file gives the public names to what the rules declare.

type (
	// User identifies a directory entry.
	User = rules.User
	// Entry is what one look-up learns about a user.
	Entry = rules.Entry
	// Native is the state of the directory's own lockout.
	Native = rules.Native
	// NativeCount is how near the directory is to locking a user.
	NativeCount = rules.NativeCount
	// Result is how an attempt ended.
	Result = rules.Result
	// Verdict is the outcome of checking a credential.
	Verdict = rules.Verdict
	// Snapshot is a record as it was read.
	Snapshot = rules.Snapshot
	// FlowType says what a flow is for.
	FlowType = rules.FlowType
	// Origin says who made a call.
	Origin = rules.Origin
)

type (
	// Policy says when accounts lock and how they unlock.
	Policy = rules.Policy
	// Method identifies an authentication method, in upper case.
	Method = rules.Method
	// Limits is the policy of one method.
	Limits = rules.Limits
	// Backoff makes a method wait after a failure.
	Backoff = rules.Backoff
	// SelfService is the policy of unlock flows.
	SelfService = rules.SelfService
	// Smart is the policy that tells the owner from an attacker.
	Smart = rules.Smart
	// Spray is the policy of rule 11.
	Spray = rules.Spray
)

type (
	// Account is a user's state at one moment.
	Account = rules.Account
	// Budget is one method's count at one place.
	Budget = rules.Budget
	// Strangers is the side of an account that unfamiliar sources use.
	Strangers = rules.Strangers
	// FamiliarSource is a source or a device from which the user has signed in.
	FamiliarSource = rules.FamiliarSource
	// RecentFailure says when and from where an attempt failed.
	RecentFailure = rules.RecentFailure
	// Lock describes one lock.
	Lock = rules.Lock
	// LockReason says who locked an account.
	LockReason = rules.LockReason
	// LockScope says whom a lock holds for.
	LockScope = rules.LockScope
	// Action is something that a person does to an account.
	Action = rules.Action
	// Stop is one thing that would refuse a right password now.
	Stop = rules.Stop
	// StopKind says what a [Stop] is.
	StopKind = rules.StopKind
	// WayIn is the action that ends a [Stop] for the owner.
	WayIn = rules.WayIn
	// Access says whether a user's right password would be taken from one place.
	Access = rules.Access
	// Visit is an account as the self-service page sees it.
	Visit = rules.Visit
	// HistoryLine stands for like events.
	HistoryLine = rules.HistoryLine
	// HistoryKind says what a [HistoryLine] counts.
	HistoryKind = rules.HistoryKind
	// Diagnosis is a cause, in words for the help desk.
	Diagnosis = rules.Diagnosis
	// Cause says why an account fails or is locked.
	Cause = rules.Cause
	// Block is a source or a password that is refused to strangers.
	Block = rules.Block
	// BlockKind says what a [Block] stops.
	BlockKind = rules.BlockKind
	// Event is something that happened.
	Event = rules.Event
	// EventKind says what an [Event] reports.
	EventKind = rules.EventKind
	// WaitError is a refusal with the time after which to try again.
	WaitError = rules.WaitError
)

// The types of flow.
const (
	Login      = rules.Login
	SelfUnlock = rules.SelfUnlock
)

// The results of an attempt. Only an [Event] carries the last two.
const (
	Success = rules.Success
	Failure = rules.Failure
	Exempt  = rules.Exempt
	Refused = rules.Refused
	Errored = rules.Errored
)

// The reasons and scopes of a lock.
const (
	LockedByFailures  = rules.LockedByFailures
	LockedByAdmin     = rules.LockedByAdmin
	LockedByDirectory = rules.LockedByDirectory
	ForEveryone       = rules.ForEveryone
	ForStrangers      = rules.ForStrangers
	ForSource         = rules.ForSource
)

// The kinds of stop, and the ways in.
const (
	StopShut            = rules.StopShut
	StopAdmin           = rules.StopAdmin
	StopPasswordExpired = rules.StopPasswordExpired
	StopDirectory       = rules.StopDirectory
	StopFailures        = rules.StopFailures
	StopGuessesPerMonth = rules.StopGuessesPerMonth
	StopBackoff         = rules.StopBackoff
	StopDirectoryCount  = rules.StopDirectoryCount
	StopBlocked         = rules.StopBlocked
	WayAllow            = rules.WayAllow
	WayUnlock           = rules.WayUnlock
	WayNewPassword      = rules.WayNewPassword
	WayDirectory        = rules.WayDirectory
	WayLift             = rules.WayLift
)

// The kinds of block.
const (
	BlockSource   = rules.BlockSource
	BlockPassword = rules.BlockPassword
)

// The kinds of line in a history.
const (
	HistoryFailure = rules.HistoryFailure
	HistoryRepeat  = rules.HistoryRepeat
	HistoryRefused = rules.HistoryRefused
	HistoryLock    = rules.HistoryLock
	HistoryUnlock  = rules.HistoryUnlock
	HistoryForget  = rules.HistoryForget
)

// The causes.
const (
	CauseStalePassword   = rules.CauseStalePassword
	CauseGuessing        = rules.CauseGuessing
	CausePasswordKnown   = rules.CausePasswordKnown
	CauseSprayedPassword = rules.CauseSprayedPassword
	CauseBlocked         = rules.CauseBlocked
	CauseTyping          = rules.CauseTyping
	CauseAdmin           = rules.CauseAdmin
	CauseDirectory       = rules.CauseDirectory
)

// The kinds of event.
const (
	EventAttempt         = rules.EventAttempt
	EventLock            = rules.EventLock
	EventUnlock          = rules.EventUnlock
	EventWouldRefuse     = rules.EventWouldRefuse
	EventUnreadable      = rules.EventUnreadable
	EventBlock           = rules.EventBlock
	EventUnblock         = rules.EventUnblock
	EventSprayedPassword = rules.EventSprayedPassword
	EventForget          = rules.EventForget
	EventAllow           = rules.EventAllow
	EventErase           = rules.EventErase
	EventWait            = rules.EventWait
	EventClear           = rules.EventClear
	EventSignIn          = rules.EventSignIn
	EventSpray           = rules.EventSpray
)

// The reasons of events.
const (
	UnlockByAdmin          = rules.UnlockByAdmin
	UnlockBySelf           = rules.UnlockBySelf
	UnlockByExpiry         = rules.UnlockByExpiry
	ReasonUnknownUser      = rules.ReasonUnknownUser
	ReasonRepeatedPassword = rules.ReasonRepeatedPassword
	ReasonBlocked          = rules.ReasonBlocked
	ReasonDirectoryCount   = rules.ReasonDirectoryCount
	ReasonGuessesPerMonth  = rules.ReasonGuessesPerMonth
)

// Bounds on a policy and on a record.
const (
	MaxMethods          = rules.MaxMethods
	MaxCount            = rules.MaxCount
	MinKeySize          = rules.MinKeySize
	MaxRepeats          = rules.MaxRepeats
	MaxSprayAccounts    = rules.MaxSprayAccounts
	MaxSharedName       = rules.MaxSharedName
	MinGuardedThreshold = rules.MinGuardedThreshold
	MaxPageUnlocks      = rules.MaxPageUnlocks
	MaxRecordSize       = rules.MaxRecordSize
)

// QuietPrefix begins each quiet record of format 2. [IsQuiet] knows those of every format.
const QuietPrefix = rules.QuietPrefix

// Refusals. The engine wraps them with the cause; test with [errors.Is].
var (
	ErrInvalid          = rules.ErrInvalid
	ErrUnknownUser      = rules.ErrUnknownUser
	ErrOutsideBase      = rules.ErrOutsideBase
	ErrOtherDomain      = rules.ErrOtherDomain
	ErrUnknownMethod    = rules.ErrUnknownMethod
	ErrUnknownFlow      = rules.ErrUnknownFlow
	ErrFlowExpired      = rules.ErrFlowExpired
	ErrAttemptClosed    = rules.ErrAttemptClosed
	ErrLocked           = rules.ErrLocked
	ErrBackoff          = rules.ErrBackoff
	ErrBusy             = rules.ErrBusy
	ErrUnlockNotAllowed = rules.ErrUnlockNotAllowed
	ErrShut             = rules.ErrShut
	ErrUnsupported      = rules.ErrUnsupported
	ErrOwnAccount       = rules.ErrOwnAccount
	ErrBlocked          = rules.ErrBlocked
	ErrUnknownBlock     = rules.ErrUnknownBlock
	ErrUnknownSource    = rules.ErrUnknownSource
	ErrSharedSource     = rules.ErrSharedSource
	ErrChanged          = rules.ErrChanged
	ErrProtected        = rules.ErrProtected
)

// Each of these is an [ErrUnlockNotAllowed].
var (
	ErrNothingToLift = rules.ErrNothingToLift
	ErrNoUnlockLeft  = rules.ErrNoUnlockLeft
	ErrNoTryLeft     = rules.ErrNoTryLeft
	ErrMailIsTooWeak = rules.ErrMailIsTooWeak
)

// A record that can't be understood refuses its user.
var (
	ErrDamagedRecord = rules.ErrDamagedRecord
	ErrNewerRecord   = rules.ErrNewerRecord
)

// IsRefusal tells a decision of the rules from a fault of the directory or the store.
func IsRefusal(err error) bool { return rules.IsRefusal(err) }

// ParseMethod checks the spelling of a method ID and folds its case.
func ParseMethod(id string) (Method, error) { return rules.ParseMethod(id) }

// IsRecord reports whether data begins as every record does, of any version, sound or not.
func IsRecord(data []byte) bool { return rules.IsRecord(data) }

// IsQuiet reports whether a record says that it holds nothing to list, count or tidy.
func IsQuiet(record []byte) bool { return rules.IsQuiet(record) }

// Merge returns a record of at most capacity bytes with the higher counts and the longer locks of both.
func Merge(into, from []byte, capacity int) ([]byte, error) { return rules.Merge(into, from, capacity) }
