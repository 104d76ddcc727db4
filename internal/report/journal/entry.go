package journal

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"strings"

	"github.com/factorlock/factorlock/internal/report/fact"
	"github.com/factorlock/factorlock/lockout"
)

const hour, day int64 = 3600, 24 * 3600

// kind says what a row counts. The numbers are stored, so they never change.
type kind int64

const (
	kindSignIn       kind = 1 // its method is empty for a completed flow
	kindPassed       kind = 2 // any other success; its reason is passwordInFlow for a password
	kindFailure      kind = 3
	kindRepeat       kind = 4
	kindRefused      kind = 5 // also a name that matches nobody
	kindBlocked      kind = 6
	kindError        kind = 7
	kindWouldBlock   kind = 8 // a try that a block stops, but for the trial run
	kindLock         kind = 9 // by failures; its reason is the scope
	kindWouldLock    kind = 10
	kindAdminAction  kind = 11 // its reason is the event's kind
	kindUnlock       kind = 12
	kindBlock        kind = 13
	kindBlockCause   kind = 14
	kindOwnerRefused kind = 15
	kindExposed      kind = 16
	kindTrialSignIn  kind = 17 // only in the totals
	kindSprayed      kind = 19 // a failure with a password that is failing on many names; its block is that password's label
	kindAlsoBlocked  kind = 20 // a try that its source's block stopped, and its password's would have; likewise
)

// passwordInFlow is stored. An older daemon shows its row as another factor's.
const passwordInFlow = "password"

// The block of a try that no block stopped says what is known of its password. It is empty for a failure with a new one,
// and for a refusal of any. These words are stored.
const newPassword, samePassword, anyPassword = "new", "same", "any"

// A class has a limit of its own, so that a flood of one can't crowd out another. The numbers are stored.
type class int64

const (
	signIns  class = iota // folded by the day
	troubles              // whatever else happens to users
	nobodies              // tries on names that match nobody
	alarms                // what takes a right password to bring about
	classCount
)

// key is what like events share.
type key struct {
	class  class
	start  int64
	source source
	// account is positive for a user, negative for the tag of a name that matches nobody, and 0 if not known.
	account                     int64
	kind                        kind
	door, method, reason, block string
	stranger                    bool
}

// entry is one thing to count.
type entry struct {
	key
	at   int64
	user lockout.User
}

func accountOf(user lockout.User) int64 {
	sum := sha256.Sum256([]byte(user.ID))
	return int64(binary.BigEndian.Uint64(sum[:])>>1 | 1)
}

// rows says where each fact is counted; one without a kind is left out. The fact's detail is the row's reason.
var rows = [fact.Kinds]struct {
	class class
	kind  kind
}{
	fact.Succeeded:     {signIns, kindPassed},
	fact.SignedIn:      {signIns, kindSignIn},
	fact.Spraying:      {troubles, kindSprayed},
	fact.Failed:        {troubles, kindFailure},
	fact.Repeated:      {troubles, kindRepeat},
	fact.Refused:       {troubles, kindRefused},
	fact.Blocked:       {troubles, kindBlocked},
	fact.Errored:       {troubles, kindError},
	fact.PasswordKnown: {alarms, kindExposed},
	fact.OwnerRefused:  {alarms, kindOwnerRefused},
	fact.WouldBlock:    {troubles, kindWouldBlock},
	fact.Locked:        {troubles, kindLock},
	fact.WouldLock:     {troubles, kindWouldLock},
	fact.AdminLocked:   {troubles, kindAdminAction},
	fact.Allowed:       {troubles, kindAdminAction},
	fact.Forgot:        {troubles, kindAdminAction},
	fact.Unblocked:     {troubles, kindAdminAction},
	fact.Unlocked:      {troubles, kindUnlock},
	fact.BlockBegan:    {troubles, kindBlock},
	fact.SprayedUsed:   {alarms, kindExposed},
}

// appendEntries is all that the journal takes from an event.
func appendEntries(entries []entry, event lockout.Event, policy *lockout.Policy) []entry {
	base := entry{at: event.Time.Unix(), user: event.User, key: key{
		source: sourceOf(event.Origin.Source), account: -int64(event.NameTag),
		door: storable(event.Origin.By, maxText), method: storable(string(event.Method), maxText), stranger: event.Stranger,
	}}
	if event.User.ID != "" {
		base.account = accountOf(event.User)
	}
	if event.Block != nil {
		base.block = cmp.Or(event.Block.ID, event.Block.Password)
	}
	for _, f := range fact.Of(&event) {
		e := base
		if e.class, e.kind = rows[f.Kind].class, rows[f.Kind].kind; e.kind == 0 {
			continue
		}
		if event.User.ID == "" && (f.Kind.IsTurnedAway() || f.Kind == fact.WouldBlock || f.Kind == fact.Spraying) {
			e.class, e.stranger = nobodies, true
		}
		e.reason, e.start = storable(f.Detail, maxText), e.at-e.at%e.class.period()
		switch {
		case f.Kind == fact.Succeeded && event.Method == policy.PasswordMethod:
			if !event.InFlow {
				continue // The sign-in's row says it all.
			}
			e.reason, e.stranger = passwordInFlow, false
		case f.Kind == fact.Succeeded:
			e.reason = ""
		case f.Kind == fact.SignedIn:
			if e.stranger = false; policy.Trial { // Her first sign-in there, and the next, are one row.
				entries, e.kind = append(entries, e), kindTrialSignIn
			}
		case f.Kind == fact.BlockBegan && event.Block.Source != "":
			e.source = sourceOf(event.Block.Source) // Another daemon may have seen the last failure.
		case f.Kind.IsTurnedAway(), f.Kind == fact.PasswordKnown:
			// Where no source is familiar, everyone is a stranger.
			e.stranger = e.stranger || event.Block != nil || policy.Smart == nil || policy.Smart.FamiliarFor == 0
			e.block = cmp.Or(e.block, passwordOf(f.Kind, &event, policy))
		}
		entries = append(entries, e)
		if (f.Kind == fact.Blocked || f.Kind == fact.WouldBlock) && event.Block.Kind == lockout.BlockSource && event.Block.Password != "" {
			e.kind, e.block = kindAlsoBlocked, event.Block.Password
			entries = append(entries, e)
		}
		if f.Kind == fact.BlockBegan && event.Causes != nil {
			for _, user := range *event.Causes {
				e.kind, e.reason, e.user, e.account, e.source = kindBlockCause, "", user, accountOf(user), noSource
				entries = append(entries, e)
			}
		}
	}
	return entries
}

func passwordOf(end fact.Kind, event *lockout.Event, policy *lockout.Policy) string {
	switch {
	case event.NewPassword:
		return newPassword
	case event.SamePassword:
		return samePassword
	case end == fact.Failed && event.Method == policy.PasswordMethod && (policy.Smart == nil || policy.Smart.Repeats == 0):
		return anyPassword // Only rule 9 tells a repeat.
	}
	return ""
}

func (c class) period() int64 {
	if c == signIns {
		return day
	}
	return hour
}

// storable is text that PostgreSQL takes. One row that it refused would hold up all that follow.
func storable(s string, room int) string {
	return strings.ReplaceAll(strings.ToValidUTF8(s[:min(len(s), room)], "?"), "\x00", "?")
}
