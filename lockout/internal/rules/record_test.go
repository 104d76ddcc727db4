package rules

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestSamplesAreWrittenAgainAsTheyAre(t *testing.T) {
	for _, version := range []string{"v1", "v2", "v3"} {
		for _, name := range samples(version) {
			data, hasSides := sampleOf(version, name), version != "v1"
			r := must(decodeRecord(data))
			equal(t, name+", written again", string(must(r.encode(MaxRecordSize, hasSides))), string(data))
			if !hasSides {
				continue
			}
			// With a space too many, it can't be carried over as it is.
			merged := must(decodeRecord(must(Merge(nil, []byte(string(data)+" "), len(data)))))
			if merged.Writes = r.Writes; version == "v3" {
				merged.Flows = r.Flows
			}
			equal(t, name+", merged into nothing", string(must(merged.encode(MaxRecordSize, true))), string(data))
		}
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
		"format 2 as 1":     strings.Replace(string(sampleV2("strangers-lock")), `"version":2`, `"version":1`, 1),
		"format 3 as 2":     strings.Replace(string(sampleV3("sources")), `"version":3`, `"version":2`, 1),
		"null source":       strings.Replace(string(sampleV3("sources")), `"sources":{`, `"sources":{"at:x":null,`, 1),
		"short source":      strings.Replace(string(sampleV3("sources")), `"sources":{`, `"sources":{"at:x":[1,1,0],`, 1),
		"negative month":    strings.Replace(string(sampleV3("directory-count")), `"month":[1]`, `"month":[-1]`, 1),
		"null stranger":     strings.Replace(string(sampleV2("strangers-lock")), `"strangers":{`, `"strangers":{"MTAN":null,`, 1),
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
	for _, name := range samples("v1") {
		f.Add(sample(name), name)
	}
	for _, name := range samples("v2") {
		f.Add(sampleV2(name), name)
	}
	for _, name := range samples("v3") {
		f.Add(sampleV3(name), name)
		f.Add(sampleV3(name), name+" ")
	}
	f.Add([]byte(`{"format":"factorlock","version":4}`), "\x00\"\u2028\xff")
	f.Fuzz(func(t *testing.T, data []byte, text string) {
		policy := policyWith(Limits{MaxFailures: 2, MaxConsecutive: 100, LockDuration: time.Hour, FailureWindow: time.Hour, Backoff: Backoff{Base: time.Second, Factor: 2, Max: time.Minute}})
		if len(text)%2 == 1 {
			policy.Smart = everyRule()
		}
		var quoted bytes.Buffer
		encoder := json.NewEncoder(&quoted)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(clip(text, 16)); err != nil || quoted.Len() > 16+len("\"\"\n") {
			t.Fatalf("clipped to %s: %v", &quoted, err)
		}
		readsPlain(t, data)
		r, err := decodeRecord(data)
		if err != nil {
			if !errors.Is(err, ErrDamagedRecord) && !errors.Is(err, ErrNewerRecord) {
				t.Fatalf("an error without a cause: %v", err)
			}
			return
		}
		// Whatever is accepted can be used, and what is then written can be read.
		l := &ledger{record: r, policy: &policy}
		l.Advance(Entry{}, false, time.Date(2000, 1, 1, 0, 5, 0, 0, time.UTC))
		_ = l.fail(l.Attempt(NewCaller(&policy, Flow{Kind: SelfUnlock}, Origin{By: text, Source: text}), "MTAN"), "")
		written, err := r.encode(MaxRecordSize, false)
		if err != nil {
			return
		}
		l2 := &ledger{policy: &policy}
		if l2.record, err = decodeRecord(written); err != nil {
			t.Fatalf("wrote %s: %v", written, err)
		}
		equal(t, "read back", describe(l2.account(standing{})), describe(l.account(standing{})))
	})
}

func TestLargestRecordFits(t *testing.T) {
	policy := policyWith(Limits{})
	policy.Methods = map[Method]Limits{}
	for i := range MaxMethods {
		policy.PasswordMethod = Method(fmt.Sprintf("%032d", i))
		policy.Methods[policy.PasswordMethod] = Limits{MaxFailures: 2, MaxConsecutive: MaxCount}
	}
	for _, char := range []string{"x", "\x00", `"`, "\u2028", "\xff", "<", "\U0001F512"} {
		text, now := strings.Repeat(char, 1024), time.Date(2026, 1, 2, 3, 4, 5, 678e6, time.UTC)
		origin := Origin{By: text, Source: text}
		l := &ledger{record: &record{Unlocks: MaxCount}, policy: &policy, now: now}
		for i := range maxOpenAttempts {
			f := Flow{Key: fmt.Sprintf("%08d", i), Kind: Login, Expires: now.Add(time.Hour)}
			method := Method(fmt.Sprintf("%032d", i%MaxMethods))
			equal(t, "reserve", l.reserve(l.Attempt(NewCaller(&policy, f, origin), method), fmt.Sprintf("%012d", i)), nil)
			equal(t, "conclude", l.conclude(l.Attempt(NewCaller(&policy, f, origin), method), Verdict{Result: Success}), nil)
			l.Open[i].Unlock = true
		}
		equal(t, "one more attempt", l.reserve(l.Attempt(NewCaller(&policy, Flow{Kind: Login}, origin), policy.PasswordMethod), "x"), ErrNoTurn)
		for method := range policy.Methods {
			equal(t, "fail", l.fail(l.Attempt(NewCaller(&policy, Flow{Kind: SelfUnlock}, origin), method), ""), nil)
			*l.Counters[method] = counter{Failures: MaxCount, Consecutive: MaxCount, Last: now, Lock: &methodLock{Since: now, Until: now}}
		}
		l.capacity = MaxRecordSize
		equal(t, "lock", l.lock(Action{Origin: origin, Note: clip(text, noteRoom)}), nil)
		l.Writes = strings.Fields(strings.Repeat("12345678 ", 8))

		r := must(decodeRecord(must(l.encode(MaxRecordSize, false))))
		equal(t, "counters, open attempts and administrator's lock",
			fmt.Sprint(len(r.Counters), len(r.Open), r.AdminLock != nil), fmt.Sprint(MaxMethods, maxOpenAttempts, true))
	}
}

func TestMergeOfAnyTwoSamplesLosesNothing(t *testing.T) {
	for _, a := range samples("v1") {
		for _, b := range samples("v1") {
			merged := must(decodeRecord(must(Merge(sample(a), sample(b), MaxRecordSize))))
			for _, name := range []string{a, b} {
				side := must(decodeRecord(sample(name)))
				lost := merged.Unlocks < side.Unlocks || side.AdminLock != nil && merged.AdminLock == nil
				for method, c := range side.Counters {
					m := merged.counter(owners, method)
					lost = lost || m.Failures < c.Failures || m.Consecutive < c.Consecutive ||
						c.Lock != nil && (m.Lock == nil || c.Lock.outlasts(m.Lock))
				}
				if lost {
					t.Errorf("merging %s into %s loses some of %s", b, a, name)
				}
			}
		}
	}
}

func TestMergeNeverGuesses(t *testing.T) {
	sound, damaged := sample("admin-lock"), []byte("{")
	equal(t, "damage with no other record", string(must(Merge(nil, damaged, MaxRecordSize))), "{")
	for _, pair := range [][2][]byte{{sound, damaged}, {damaged, sound}} {
		_, err := Merge(pair[0], pair[1], MaxRecordSize)
		equal(t, "damage and a sound record", errors.Is(err, ErrDamagedRecord), true)
	}
	shrunk := must(decodeRecord(must(Merge(nil, sound, len(sound)-40))))
	equal(t, "in a smaller store", fmt.Sprintf("%d %q", shrunk.counter(owners, "PASSWORD").Failures, shrunk.AdminLock.Note), `3 ""`)
	if merged, err := Merge(nil, sound, 100); err == nil {
		t.Errorf("the locks can't fit, yet got %s", merged)
	}
}
