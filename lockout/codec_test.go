package lockout

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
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
			equal(t, "written again", string(must(must(decodeRecord(data)).encode(MaxRecordSize))), string(data))
			inWorld(t, thirdLocks(), func(_ *testing.T, w *world) {
				w.store.put(w.alice, string(data))
				w.play(script)
			})
		})
	}
}

func TestDamageIsNeverReadAsZero(t *testing.T) {
	sound := string(sample("timed-lock"))
	edit := func(from, to string) string { return strings.Replace(sound, from, to, 1) }
	damaged := map[string]string{
		"null":              "null",
		"nothing in it":     `{"format":"factorlock","version":1}`,
		"someone else's":    `{"office":"B2"}`,
		"text after it":     sound + "{}",
		"too long":          sound + strings.Repeat(" ", MaxRecordSize),
		"deeply nested":     strings.Repeat("[", 8000),
		"no version":        edit(`"version":1,`, ""),
		"mangled key":       edit(`"lock"`, `"lokc"`),
		"lower-case method": edit("MTAN", "mtan"),
		"negative count":    edit(`"failures":3`, `"failures":-3`),
		"impossible count":  edit(`"failures":3`, `"failures":7`),
		"overflowing count": edit(`"consecutive":6`, `"consecutive":9223372036854775807`),
		"null counter":      edit(`"MTAN":`, `"EMAIL":null,"MTAN":`),
		"empty attempt":     edit(`"writes"`, `"open":[{}],"writes"`),
	}
	for size := range len(sound) {
		damaged["cut after "+sound[:size]] = sound[:size]
	}
	for name, data := range damaged {
		if _, err := decodeRecord([]byte(data)); !errors.Is(err, ErrDamagedRecord) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func FuzzRecord(f *testing.F) {
	for name := range samplesV1 {
		f.Add(sample(name), name)
	}
	f.Add([]byte(`{"format":"factorlock","version":2}`), "\x00\"\u2028\xff")
	policy := policyWith(Limits{MaxFailures: 2, LockDuration: time.Hour, FailureWindow: time.Hour, Backoff: doubling})
	f.Fuzz(func(t *testing.T, data []byte, text string) {
		var quoted bytes.Buffer
		encoder := json.NewEncoder(&quoted)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(clip(text, 16)); err != nil || quoted.Len() > 16+len("\"\"\n") {
			t.Fatalf("clipped to %s: %v", &quoted, err)
		}
		r, err := decodeRecord(data)
		if err != nil {
			if !errors.Is(err, ErrDamagedRecord) && !errors.Is(err, ErrNewerRecord) {
				t.Fatalf("an error without a cause: %v", err)
			}
			return
		}
		// Whatever is accepted can be used, and what is then written can be read.
		l := &ledger{record: r, policy: &policy}
		l.advance(time.Date(2000, 1, 1, 0, 5, 0, 0, time.UTC))
		_ = l.fail(SelfUnlock, "MTAN", "", Origin{By: text, Source: text})
		written, err := r.encode(MaxRecordSize)
		if err != nil {
			return
		}
		l2 := &ledger{policy: &policy}
		if l2.record, err = decodeRecord(written); err != nil {
			t.Fatalf("wrote %s: %v", written, err)
		}
		equal(t, "read back", describe(l2.account(Entry{})), describe(l.account(Entry{})))
	})
}

func FuzzFlowID(f *testing.F) {
	seed := flow{kind: Login, expires: time.UnixMilli(1e12).UTC(), user: User{ID: "id", Name: "Zoë", DN: "uid=zoe"}, source: "192.0.2.7"}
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
			if parsed.oneStep() || parsed.expires.IsZero() || again.key == parsed.key {
				t.Fatalf("%+v is not a flow of its own that expires", parsed)
			}
			if _, err := parsed.expires.MarshalJSON(); err != nil || parsed.checkAttemptID(input) == nil && len(input) != 12 {
				t.Fatalf("%+v would spoil a record: %v", parsed, err)
			}
			again.key = parsed.key
			equal(t, "flow", again, parsed)
		}
	})
}
