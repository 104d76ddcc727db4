package lockout

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// The samples' times lie around the start of fake time, 2000-01-01.
var samplesV1 = map[string]string{
	"counting":   "status | ok PASSWORD=2 \n bind wrong | ok PASSWORD=3 lock:PASSWORD",
	"timed-lock": "wait 19m \n status | ok MTAN=3 lock:MTAN \n wait 1m | ok",
	"admin-lock": "wait 9000h \n status | ok PASSWORD=3 lock:admin \n admin unlock \n 3x bind wrong \n unlock u | not_allowed PASSWORD=3 lock:PASSWORD",
	"open-flows": "status | ok \n admin lock \n wait 2m | ok EMAIL=1 lock:admin",
}

func sample(name string) []byte {
	return must(os.ReadFile(filepath.Join("testdata", "v1", name+".json")))
}

func TestVersion1SamplesKeepTheirMeaning(t *testing.T) {
	equal(t, "samples", len(must(os.ReadDir("testdata/v1"))), len(samplesV1))
	for name, script := range samplesV1 {
		t.Run(name, func(t *testing.T) {
			data := sample(name)
			equal(t, "IsRecord", IsRecord(data), true)
			inWorld(t, thirdLocks(), func(_ *testing.T, w *world) {
				w.store.put(w.alice, string(data))
				w.play(script)
			})
		})
	}
}

var samplesV2 = map[string]func(*world){
	"quiet": func(w *world) {
		equal(w.t, "cause", w.status().Diagnosis.Cause, CauseStalePassword)
		w.tries("home", "old", aRepeat)
		w.tries("evil", "a b c", "failure")
		w.tries("2001:db8:1:2::9", "right", "success")
	},
	"strangers-lock": func(w *world) {
		w.play("status | ok PASSWORD=4 lock:PASSWORD strangers")
		equal(w.t, "history", describeHistory(w.status().History), "90 refused; 1 lock 203.0.113.9; 3 failure 203.0.113.9")
		w.tries("home", "right", "success")
	},
	"growing-lock": func(w *world) {
		w.at("office").play("wait 10m \n login a \n 3x a MTAN wrong \n wait 39m \n status | ok MTAN=3 lock:MTAN \n wait 1m | ok")
	},
	"open-attempts": func(w *world) {
		w.play("wait 2m | ok EMAIL=1 MTAN=1")
		account := w.status()
		equal(w.t, "the strangers' counts, and the cause", fmt.Sprint(account.Strangers.Counters["EMAIL"], account.Strangers.Counters["MTAN"], " ", account.Diagnosis.Cause), "1 0 password_known")
	},
}

func sampleV2(name string) []byte {
	return must(os.ReadFile(filepath.Join("testdata", "v2", name+".json")))
}

func TestVersion2SamplesKeepTheirMeaning(t *testing.T) {
	equal(t, "samples", len(must(os.ReadDir("testdata/v2"))), len(samplesV2))
	for name, play := range samplesV2 {
		t.Run(name, func(t *testing.T) {
			data := sampleV2(name)
			policy := policyWith(Limits{MaxFailures: 2, LockDuration: 10 * time.Minute, LockGrowth: 2, MaxLockDuration: time.Hour})
			inWorld(t, smart(policy), func(_ *testing.T, w *world) {
				w.store.put(w.alice, string(data))
				play(w)
			})
		})
	}
}

func sampleV3Policy() Policy {
	policy := bySource()
	policy.Smart.GuessesPerMonth = 4
	return policy
}

var samplesV3 = map[string]func(*world){
	"sources": func(w *world) {
		w.tries("hotel", "right", "locked")
		w.tries("thief", "right", "success")
		w.play("wait 2m \n status")
		account := w.status()
		equal(w.t, "the count, the sources and the locks", fmt.Sprint(account.Counters["PASSWORD"], len(account.Familiar), len(account.SourceLocks)), "6 3 2")
		equal(w.t, "the newest source is allowed", account.Familiar[0].Allowed, true)
		w.tries("evil", "h i j", "failure")
		equal(w.t, "the laptop", w.guessFrom("alice", Origin{Source: "abroad", Device: "the laptop's cookie"}, "right"), "success")
		time.Sleep(month - 3*time.Minute)
		w.tries("app", "right", "locked")
		time.Sleep(time.Minute)
		w.tries("app", "right", "success")
	},
	"exposed": func(w *world) {
		equal(w.t, "at first", fmt.Sprint(w.status().Exposed, " ", w.status().History[0].Block), "password_known password")
		w.at("evil").play("login b \n b MTAN right")
		equal(w.t, "once that source has passed", w.status().Exposed, CauseSprayedPassword)
	},
	"directory-count": func(w *world) { equal(w.t, "locked for strangers", must(w.Survey(ctx)).StrangersLocked, 1) },
}

func sampleV3(name string) []byte {
	return must(os.ReadFile(filepath.Join("testdata", "v3", name+".json")))
}

func TestVersion3SamplesKeepTheirMeaning(t *testing.T) {
	equal(t, "samples", len(must(os.ReadDir("testdata/v3"))), len(samplesV3))
	for name, play := range samplesV3 {
		t.Run(name, func(t *testing.T) {
			data := sampleV3(name)
			inWorld(t, sampleV3Policy(), func(_ *testing.T, w *world) {
				w.store.put(w.alice, string(data))
				play(w)
			})
			inWorld(t, thirdLocks(), func(t *testing.T, w *world) {
				w.store.put(w.alice, string(data))
				equal(t, "Tidy", w.Tidy(ctx, must(w.Survey(ctx))), nil)
				equal(t, "format 1 without a smart policy", w.storedOf(w.alice).Version, 1)
			})
		})
	}
}

func FuzzFlowID(f *testing.F) {
	seed := flow{Flow: rules.Flow{Kind: Login, Expires: time.UnixMilli(1e12).UTC()}, user: User{ID: "id", Name: "Zoë", DN: "uid=zoe"}, source: "192.0.2.7"}
	raw := must(idEncoding.DecodeString(seed.newID()))
	f.Add(seed.newID())
	f.Add(string(raw[:len(raw)-checksumSize]))
	f.Add("")
	f.Fuzz(func(t *testing.T, input string) {
		// With a right checksum added, the input gets as far as the fields.
		for _, id := range []string{input, idEncoding.EncodeToString(append([]byte(input), checksum([]byte(input))...))} {
			parsed, err := parseFlow(id)
			if err != nil {
				equal(t, "error", err, ErrUnknownFlow)
				continue
			}
			again := must(parseFlow(parsed.newID()))
			if parsed.Key == "" || parsed.Expires.IsZero() || again.Key == parsed.Key {
				t.Fatalf("%+v is not a flow of its own that expires", parsed)
			}
			if _, err := parsed.Expires.MarshalJSON(); err != nil || parsed.checkAttemptID(input) == nil && len(input) != 12 {
				t.Fatalf("%+v would spoil a record: %v", parsed, err)
			}
			again.Key = parsed.Key
			equal(t, "flow", again, parsed)
		}
	})
}
