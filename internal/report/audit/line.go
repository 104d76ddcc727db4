package audit

import (
	"time"

	"github.com/factorlock/factorlock/internal/report/fact"
	"github.com/factorlock/factorlock/lockout"
)

// line is one entry of the log; docs/audit.md describes it. The order of its fields is part of the format.
// A new one also goes into [line.appendJSON].
type line struct {
	Time    time.Time `json:"time"`
	Version int       `json:"v"`
	what
	Note         string    `json:"note,omitempty"`
	Login        string    `json:"login,omitempty"`
	Forgotten    string    `json:"forgotten,omitempty"`
	Allowed      string    `json:"allowed,omitempty"`
	LockReason   string    `json:"lock,omitempty"`
	Scope        string    `json:"scope,omitempty"`
	LockSource   string    `json:"lock_source,omitempty"`
	Exposed      bool      `json:"exposed,omitempty"`
	GuessesSpent bool      `json:"guesses_spent,omitempty"`
	Accounts     int       `json:"accounts,omitempty"`
	Stopped      int       `json:"stopped,omitempty"`
	Until        time.Time `json:"until,omitzero"`
	Trial        bool      `json:"trial,omitempty"`
	Error        string    `json:"error,omitempty"`
	// Enforce is set on a reload.
	Enforce *bool    `json:"enforce,omitempty"`
	Changed []string `json:"changed,omitempty"`
	// Count is set on a sum, which covers the time from Since.
	Count int       `json:"count,omitempty"`
	Since time.Time `json:"since,omitzero"`
}

// what is the part of a line that the events of one sum share.
type what struct {
	Event  lockout.EventKind `json:"event"`
	User   string            `json:"user,omitempty"`
	ID     string            `json:"id,omitempty"`
	DN     string            `json:"dn,omitempty"`
	Method lockout.Method    `json:"method,omitempty"`
	Result lockout.Result    `json:"result,omitempty"`
	Reason string            `json:"reason,omitempty"`
	By     string            `json:"by,omitempty"`
	Source string            `json:"source,omitempty"`

	Stranger    bool              `json:"stranger,omitempty"`
	Block       lockout.BlockKind `json:"block,omitempty"`
	BlockID     string            `json:"block_id,omitempty"`
	BlockSource string            `json:"block_source,omitempty"`
	trial       bool
}

func whatOf(event lockout.Event) what {
	w := what{
		Event: event.Kind, User: event.User.Name, ID: event.User.ID, DN: event.User.DN, Method: event.Method,
		Result: event.Result, Reason: event.Reason, By: event.Origin.By, Source: event.Origin.Source,
		Stranger: event.Stranger, trial: event.Trial,
	}
	if block := event.Block; block != nil {
		w.Block, w.BlockID, w.BlockSource = block.Kind, block.ID, block.Source
	}
	return w
}

// anonymous keeps only the fields that have few values, whatever is sent.
func (w what) anonymous() what {
	return what{Event: w.Event, Method: w.Method, Result: w.Result, Reason: w.Reason, Stranger: w.Stranger, Block: w.Block, trial: w.trial}
}

func lineOf(event lockout.Event, main fact.Kind, w what) line {
	entry := line{Time: event.Time, what: w, Note: event.Note, Login: event.Origin.Login, Exposed: event.Exposed, GuessesSpent: event.GuessesSpent}
	if lock := event.Lock; lock != nil {
		entry.LockReason, entry.LockSource, entry.Until = string(lock.Reason), lock.Source, lock.Until
		if scope := lock.Scope(); scope != lockout.ForEveryone {
			entry.Scope = string(scope)
		}
	}
	switch main {
	case fact.Forgot:
		entry.Note, entry.Forgotten = event.Comment, event.Note
	case fact.Allowed:
		entry.Note, entry.Allowed = event.Comment, event.Note
	case fact.BlockBegan, fact.Unblocked:
		entry.Accounts, entry.Stopped, entry.Until = event.Block.Accounts, event.Block.Stopped, event.Block.Until
	}
	if event.Err != nil {
		entry.Error = event.Err.Error()
	}
	return entry
}
