package lockout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/factorlock/factorlock/internal/leaf/spray"
	"github.com/factorlock/factorlock/internal/leaf/turn"
	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// Limits on what callers pass, in bytes.
const (
	maxNameSize     = 1024
	maxPasswordSize = 1024
	maxSourceSize   = 256
	maxNoteSize     = 1024
)

// Options configures an [Engine].
type Options struct {
	Directory Directory
	Store     Store
	Policy    Policy
	// Observe, if set, gets every event. It is called from many goroutines.
	Observe func(Event)
	// Now is the clock; nil means [time.Now].
	Now func() time.Time
	// SprayLog, if set, is used by [Engine.ShareSprays].
	SprayLog SprayLog
	// Protected, if set, names the accounts that no caller with an [Origin.UserID] may change. An error protects too.
	Protected func(context.Context, User) (bool, error)
}

// Engine runs the rules against a store. It is safe for concurrent use.
// Methods that return an [Account] also return it with a refusal, where the user is known.
type Engine struct {
	directory Directory
	store     Store
	capacity  int
	observer  func(Event)
	protected func(context.Context, User) (bool, error)
	clock     func() time.Time
	policy    atomic.Pointer[Policy]

	slots slotTable
	// failedBinds says whether the directory has refused a password since a look-up, so that its own count may have grown.
	writes, failedBinds writeLog
	lines               turn.Lines[rules.Line]
	parties             turn.Parties[partyKey, finding]
	remembered          remembered
	lockedCache         lockedCache
	retries             retries
	sprays              atomic.Pointer[spray.Watcher]
	sprayLog            SprayLog
	backlog             backlog
	fullScan            atomic.Pointer[fullScan]
	lists               keptLists
	departed            departedUsers
}

// New returns an engine. Call [Engine.Flush] about once a second, and before exiting.
func New(options Options) (*Engine, error) {
	if options.Directory == nil || options.Store == nil {
		return nil, errors.New("an engine needs a directory and a store")
	}
	e := &Engine{
		directory: options.Directory, store: options.Store, capacity: options.Store.Capacity(),
		observer: options.Observe, clock: options.Now, sprayLog: options.SprayLog, protected: options.Protected,
	}
	e.sprays.Store(spray.New(e.now))
	e.writes.seed, e.failedBinds.seed, e.retries.seed = maphash.MakeSeed(), maphash.MakeSeed(), maphash.MakeSeed()
	e.slots.slots, e.backlog.users = map[string]*slot{}, map[string]*userBacklog{}
	e.remembered.users = newRemembered()
	if e.clock == nil {
		e.clock = time.Now
	}
	if err := e.SetPolicy(options.Policy); err != nil {
		return nil, err
	}
	return e, nil
}

// SetPolicy replaces the policy, which the caller must not change afterwards. Counts and locks stay;
// an account whose count exceeds a new limit is locked as of its last failure.
func (e *Engine) SetPolicy(policy Policy) error {
	if err := policy.Validate(); err != nil {
		return err
	}
	e.keySprays(e.policy.Swap(&policy), &policy)
	return nil
}

// Policy returns the policy in force, for reading only.
func (e *Engine) Policy() Policy { return *e.policy.Load() }

func (e *Engine) now() time.Time { return e.clock().UTC().Truncate(time.Millisecond) }

func (e *Engine) observe(event Event) {
	if event.Origin.Device = ""; e.observer != nil {
		e.observer(event)
	}
}

func (e *Engine) stateless() bool { return e.capacity == 0 }

// KeepsRecords is false where per-method counters are unsupported, so that no failure locks anyone.
func (e *Engine) KeepsRecords() bool { return !e.stateless() }

// method is rule 1: an ID that is not configured is refused, never ignored.
func (e *Engine) method(id string) (Method, error) {
	method, err := ParseMethod(id)
	if _, known := e.policy.Load().Methods[method]; err != nil || !known {
		return "", fmt.Errorf("%w: %.40q is not under [methods] in the config", ErrUnknownMethod, id)
	}
	return method, nil
}

func checkText(what, text string, limit int) error {
	if len(text) > limit {
		return fmt.Errorf("%w: %s is longer than %d bytes", ErrInvalid, what, limit)
	}
	if !utf8.ValidString(text) {
		return fmt.Errorf("%w: %s is not UTF-8", ErrInvalid, what)
	}
	return nil
}

func checkOrigin(o Origin) error {
	return cmp.Or(checkText("the source", o.Source, maxSourceSize), checkText("the device", o.Device, maxSourceSize))
}

// turnedAway reports an attempt that got no verdict, and returns err. The name is for one that has no user.
func (e *Engine) turnedAway(user User, name, password string, method Method, origin Origin, err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	event := rules.Refusal(err)
	event.Time, event.User, event.Method, event.Origin, event.Block = e.now(), user, method, origin, blockOf(err)
	switch {
	case event.Reason == "" && IsRefusal(err):
		return err
	case event.Reason == "":
		event.Result, event.Reason, event.Err = Errored, "unavailable", err
	case user.ID == "":
		event.NameTag = e.NameTag(name)
	}
	if event.Result == Refused {
		event.NewPassword, event.SamePassword = e.retries.note(cmp.Or(user.ID, name), origin.Source, password)
	}
	e.publish(event)
	return err
}
