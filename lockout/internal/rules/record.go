package rules

import (
	"time"
)

// record is all that is stored about one user. docs/dev/record.md describes the format.
// The fields that are marked (2) need format 2, and likewise (3) and (4).
type record struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	// Quiet (2) follows the version at once, to make [QuietPrefix].
	Quiet     bool     `json:"quiet,omitempty"`
	Counters  counters `json:"counters,omitempty"`
	Strangers counters `json:"strangers,omitempty"` // (2)
	// Sources (3) holds the password's counter of each further side, by the side's key.
	Sources   map[string]*sourceCounter `json:"sources,omitempty"`
	Directory *directoryCount           `json:"directory,omitempty"` // (3)
	Exposed   []exposure                `json:"exposed,omitempty"`   // (3)
	AdminLock *adminLock                `json:"admin_lock,omitempty"`
	// Unlocks counts self-service unlocks since the last completed sign-in.
	Unlocks int             `json:"unlocks,omitempty"`
	Page    pageUse         `json:"page,omitzero"` // (4)
	Recent  []recentFailure `json:"recent,omitempty"`
	Open    []openAttempt   `json:"open,omitempty"`
	// Flows is ordered by last use, oldest first. So are Wrong, Familiar and Devices.
	Flows []flowState `json:"flows,omitempty"`
	// DroppedUpTo (2) is the last expiry of a flow that had passed something, and for which there was no room.
	DroppedUpTo time.Time        `json:"dropped_up_to,omitzero"`
	Wrong       []wrongPassword  `json:"wrong,omitempty"`    // (2)
	Familiar    []familiarSource `json:"familiar,omitempty"` // (2)
	Devices     []familiarSource `json:"devices,omitempty"`  // (3)
	Barred      []barredSource   `json:"barred,omitempty"`   // (3)
	// Writes holds the stamps of the last writes, so that a writer who got no answer can tell whether it landed.
	Writes  []string `json:"writes,omitempty"`
	History history  `json:"history,omitempty"` // (2)

	// waitEnds (3) is set while a side waits on the directory's count. It is stored among Barred, under [waitTag].
	waitEnds time.Time
}

// part is what one rule keeps in the record. A rule with stored state needs a field above and a part in the
// list below, and a line in [record.shed] if a full record may drop that state.
type part interface {
	// format is the first one that can hold what the part has in the record, or 0 if that is nothing.
	format(*record) int
	// check says why what was read is impossible.
	check(*record) error
	// expire drops what is too old to matter, and what the policy no longer asks for.
	expire(*ledger)
	// merge adds what the user's record in another store has.
	merge(into, from *record)
}

// They expire in this order, so sides are joined while their sources are still listed.
var parts = []part{
	pagePart{}, sourcesPart{}, countsPart{}, familiarPart{}, monthPart{}, directoryPart{}, attemptsPart{}, flowsPart{}, wrongPart{}, exposedPart{}, historyPart{},
}

// leastFormat is 0 for a record with nothing in it.
func (r *record) leastFormat() (least int) {
	for _, p := range parts {
		least = max(least, p.format(r))
	}
	return least
}

// formatIf helps a part to say its format.
func formatIf(format int, needed bool) int {
	if needed {
		return format
	}
	return 0
}
