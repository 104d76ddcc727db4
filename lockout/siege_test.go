package lockout

import (
	"cmp"
	"context"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// This file is the site on which bounds_test.go plays attackers who know the rules.

// countingDirectory has a lockout of its own, which counts as one of the real directories does.
type countingDirectory struct {
	*fakeDirectory
	now       func() time.Time
	style     string
	threshold int
	window    time.Duration
	// hidesCount takes rule 14 out, and hidesChanges shows no change of password.
	hidesCount, hidesChanges bool
	showsLock                bool

	mu        sync.Mutex
	passwords map[string]string
	failures  map[string][]time.Time
	locks     int
	// clearErr fails each clear.
	clearErr error
}

var directoryStyles = []string{"Active Directory", "OpenLDAP", "OpenLDAP, never forgetting", "389 DS"}

// forgotten says when each failure that still counts is forgotten.
func (d *countingDirectory) forgotten(id string) (ends []time.Time) {
	all := d.failures[id]
	d.failures[id] = nil
	for _, at := range all {
		end := map[string]time.Time{
			"Active Directory": all[len(all)-1].Add(d.window), "OpenLDAP": at.Add(d.window), "389 DS": all[0].Add(d.window),
		}[d.style]
		if end.IsZero() || end.After(d.now()) {
			ends, d.failures[id] = append(ends, end), append(d.failures[id], at)
		}
	}
	return ends
}

func (d *countingDirectory) show(entry Entry, err error) (Entry, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err != nil || d.threshold == 0 {
		return entry, err
	}
	ends := d.forgotten(entry.ID)
	if len(ends) >= d.threshold && d.showsLock {
		entry.Native.Lock = &Lock{Reason: LockedByDirectory, Until: ends[len(ends)-d.threshold]}
	}
	if entry.Native.Failures = new(len(ends)); !d.hidesCount {
		entry.Native.Count = &NativeCount{Threshold: d.threshold, Forgotten: ends}
	}
	if d.hidesChanges {
		entry.PasswordChanged = time.Time{}
	}
	return entry, nil
}

func (d *countingDirectory) Find(ctx context.Context, name string, scope Scope) (Entry, error) {
	return d.show(d.fakeDirectory.Find(ctx, name, scope))
}

func (d *countingDirectory) Refresh(ctx context.Context, user User) (Entry, error) {
	return d.show(d.fakeDirectory.Refresh(ctx, user))
}

func (d *countingDirectory) CheckPassword(_ context.Context, user User, password string) (Verdict, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.checks.Add(1)
	n := len(d.forgotten(user.ID))
	switch {
	case d.threshold > 0 && n >= d.threshold:
		return Verdict{}, ErrLocked
	case password == cmp.Or(d.passwords[user.Name], "right"):
		d.failures[user.ID] = nil
		return Verdict{Result: Success}, nil
	}
	if d.failures[user.ID] = append(d.failures[user.ID], d.now()); n+1 == d.threshold {
		d.locks++
	}
	return Verdict{Result: Failure}, nil
}

func (d *countingDirectory) Unlock(_ context.Context, entry Entry) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.failures[entry.ID] = nil
	return nil
}

func (d *countingDirectory) ClearCount(_ context.Context, user User) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.forgotten(user.ID)) >= d.threshold {
		return ErrLocked
	}
	if d.clearErr == nil {
		d.failures[user.ID] = nil
	}
	return d.clearErr
}

// siege is a world on a clock that the test moves, with a seeded source of choices.
type siege struct {
	*world
	*rand.Rand
	native *countingDirectory
	clock  time.Time
	policy Policy
	// serial makes passwords and addresses new.
	serial int
}

const (
	unlistedApp = "192.0.2.80"
	sharedApps  = 8
)

func sharedApp(i int) string { return "10.9.9." + strconv.Itoa(i+1) }

// bounded has every rule on.
func bounded(policy Policy) Policy {
	policy = smart(policy)
	policy.Smart.LockBySource, policy.Smart.GuessesPerMonth, policy.Smart.Repeats = true, 40, 3
	policy.Smart.Spray = Spray{Accounts: 8, Window: 24 * time.Hour, Block: time.Hour}
	for i := range sharedApps {
		policy.Smart.Shared = append(policy.Smart.Shared, netip.MustParsePrefix(sharedApp(i)+"/32"))
	}
	return policy
}

func newSiege(t *testing.T, seed uint64, policy Policy) *siege {
	s := &siege{world: newWorld(t, policy), Rand: rand.New(rand.NewPCG(seed, 1)), clock: time.Date(2026, 1, 5, 8, 0, 0, 0, time.UTC), policy: policy}
	s.native = &countingDirectory{fakeDirectory: s.dir, now: s.time, passwords: map[string]string{}, failures: map[string][]time.Time{}}
	s.changePassword("right")
	s.wait(time.Hour)
	s.restart()
	return s
}

func (s *siege) time() time.Time { return s.clock }

func (s *siege) wait(d time.Duration) { s.clock = s.clock.Add(d) }

func (s *siege) restart() {
	s.Engine = must(New(Options{Directory: s.native, Store: s.store, Policy: s.policy, Now: s.time, Observe: s.note}))
}

func (s *siege) changePassword(password string) {
	entry := s.dir.entries[s.alice.ID]
	entry.PasswordChanged = s.clock
	s.dir.entries[entry.ID], s.native.passwords["alice"] = entry, password
}

func choose[T any](s *siege, values ...T) T { return values[s.IntN(len(values))] }

func (s *siege) fresh(prefix string) string {
	s.serial++
	return prefix + strconv.Itoa(s.serial)
}

func (s *siege) signIn(place string) string {
	return s.guess("alice", place, s.native.passwords["alice"])
}

// checked reports whether the password reached the directory.
func (s *siege) checked(name, place, password string) bool {
	before := s.dir.checks.Load()
	s.guess(name, place, password)
	return s.dir.checks.Load() > before
}

func (s *siege) isFamiliar(place string) bool {
	return slices.ContainsFunc(s.status().Familiar, func(f FamiliarSource) bool { return f.Source == s.from(place).Source })
}

// fillRecord does all that a stranger can do without a factor to make the record large.
func (s *siege) fillRecord() {
	for range 12 {
		origin := Origin{By: strings.Repeat("b", byRoom), Source: s.fresh(strings.Repeat("s", 200))}
		if flow, _, err := s.Start(ctx, "alice", Login, origin); err == nil {
			if id, _, err := s.Reserve(ctx, flow, choose(s, "MTAN", "EMAIL", "APP_2FA"), origin); err == nil {
				_, _ = s.Report(ctx, flow, id, Exempt, origin)
			}
		}
	}
	s.FlushHistory(ctx)
}

// holds runs a bound's property on several seeds, each with its own limits. Then it takes out each mechanism
// that the property guards, and expects some seed to break it.
func holds(t *testing.T, property func(*siege) error, without map[string]func(*siege), setUp ...func(*siege)) {
	t.Parallel()
	run := func(seed uint64, weaken func(*siege)) error {
		random := rand.New(rand.NewPCG(seed, 2))
		limits := Limits{MaxFailures: 1 + random.IntN(5), MaxConsecutive: 1000}
		if random.IntN(3) > 0 {
			limits.LockDuration, limits.LockGrowth, limits.MaxLockDuration = 10*time.Minute, float64(1+random.IntN(2)), 4*time.Hour
		}
		policy := bounded(policyWith(limits))
		policy.WaitTimeout = time.Nanosecond
		s := newSiege(t, seed, policy)
		s.native.style, s.native.threshold = directoryStyles[seed%4], max(limits.MaxFailures+2, choose(s, 3, 4, 5, 10))
		s.native.window, s.native.hidesChanges = choose(s, 5*time.Minute, 30*time.Minute, 12*time.Hour), s.IntN(3) == 0
		for _, step := range setUp {
			step(s)
		}
		weaken(s)
		s.restart()
		return property(s)
	}
	seeds := uint64(max(4, volume(12)))
	for seed := range seeds {
		if err := run(seed, func(*siege) {}); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
	for mechanism, weaken := range without {
		broken := false
		for seed := uint64(0); seed < 24 && !broken; seed++ {
			broken = run(seed, weaken) != nil
		}
		if !broken {
			t.Errorf("the property holds without %s, so it doesn't guard that", mechanism)
		}
	}
}

// mostWithin is the largest number of times, which are in order, in any span of that length.
func mostWithin(times []time.Time, span time.Duration) (most int) {
	first := 0
	for i, at := range times {
		for at.Sub(times[first]) >= span {
			first++
		}
		most = max(most, i-first+1)
	}
	return most
}

// checkedAfterAFactor is for someone who has her phone, and lacks her password.
func (s *siege) checkedAfterAFactor(place string) bool {
	before := s.dir.checks.Load()
	if s.at(place).try("login f") == "ok" && s.try("f MTAN right") == "ok" {
		_, _, _ = s.Password(ctx, s.flows["f"], s.fresh("guess "), portal)
	}
	return s.dir.checks.Load() > before
}
