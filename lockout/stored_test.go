package lockout

import (
	"encoding/json"
	"time"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// These limits are the rules' own, as the manual states them.
const (
	maxFamiliar, maxDevices, maxListedSides = 16, 6, 5
	maxOpenAttempts, maxEndedFlows          = 24, 8
	maxExposures                            = 3
	historyAge, maxHold, recentFailureAge   = month, time.Hour, 15 * time.Minute
	byRoom                                  = 64
	oneDay                                  = 24 * time.Hour
	month, barredFor                        = 30 * oneDay, oneDay
	otherEntries                            = "(others)"
)

// stored is a record as docs/dev/record.md describes it, as far as the engine's tests look into one.
type stored struct {
	Version   int
	Strangers map[Method]struct {
		Failures int
		Lock     *struct{}
	}
	Flows []struct{}
	Wrong []struct{ Fingerprint string }
}

func (w *world) storedOf(user User) (r stored) {
	if data := w.store.get(user); data != nil {
		equal(w.t, "reading the record", json.Unmarshal(data, &r), nil)
	}
	return r
}

func (w *world) deviceName(secret string) string {
	return rules.DeviceName(new(smart(thirdLocks())), w.alice.ID, secret)
}
