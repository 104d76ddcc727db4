package rules

import (
	"strings"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/spray"
)

// BlockKind says what a [Block] stops.
type BlockKind string

// The kinds of block.
const (
	BlockSource   = BlockKind(spray.Source)
	BlockPassword = BlockKind(spray.Password)
)

// Block is a source or a password that this engine refuses to strangers.
type Block struct {
	// ID is random, and says nothing of a password.
	ID   string
	Kind BlockKind
	// Source is empty for a password.
	Source string
	// Password is a random name for a sprayed password, with which the ID of each of its blocks begins.
	// A source's block has it only in the event of a try that the password's block would have stopped too.
	Password string
	// Accounts counts the names that it was tried on, invented ones too, and Stopped the tries since it was blocked.
	Accounts, Stopped  int
	Since, Last, Until time.Time
}

// Sighting is an attempt as rule 11 counts it.
type Sighting struct {
	spray.Try
	// Stranger says that a block stops it, and AtHome that its source is familiar or trusted.
	Stranger, AtHome bool
	Device           string
}

// Sighting takes a name for a try that has no user. It is nil while rule 11 is off.
func (a Attempt) Sighting(p *Policy, user User, name, password string) *Sighting {
	if !p.Smart.stopsSprays() {
		return nil
	}
	s := &Sighting{Stranger: a.stranger, AtHome: a.atHome, Device: a.place.device}
	// Some directories read a password only up to a NUL, so what follows must not make it another.
	s.Password, _, _ = strings.Cut(password, "\x00")
	s.Name, s.User, s.Limits = user.ID, spray.User(user), spray.Limits(p.Smart.Spray)
	if s.Nobody = user.ID == ""; s.Nobody {
		s.Name, s.Stranger = "name "+strings.ToLower(name), !a.place.trusted
	}
	s.Suspect, s.Origin = s.Stranger && !s.Nobody, spray.Origin{By: a.Origin.By, Source: a.Origin.Source}
	if a.place.personal() {
		s.Source = a.place.name
	}
	return s
}

// Sprayed notes that a sprayed password opened the account, perhaps some time ago.
func (l *ledger) Sprayed(hit spray.Hit) {
	c := NewCaller(l.policy, Flow{Device: hit.Device}, Origin{By: hit.Origin.By, Source: hit.Origin.Source})
	if hit.New && l.policy.Smart != nil {
		l.expose(exposure{Cause: CauseSprayedPassword, historyLine: historyLine{By: hit.Origin.By, Source: c.place.name, Last: hit.At}})
		l.state = changed
	}
	if hit.Stranger && hit.Block.ID != "" {
		l.disown(c.place, c.Origin)
	}
}
