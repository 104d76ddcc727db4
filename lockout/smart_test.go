package lockout

import (
	"context"
	"net/netip"
	"strings"
	"time"
)

// Sources, as scripts name them.
var sources = map[string]string{
	"home": "198.51.100.4", "hotel": "203.0.113.7", "evil": "203.0.113.9", "office": "10.1.2.3", "app": "10.9.9.9", "nowhere": "",
}

func smart(policy Policy) Policy {
	policy.Smart = &Smart{
		Key: []byte(strings.Repeat("k", MinKeySize)), Repeats: 2, FamiliarFor: 90 * 24 * time.Hour,
		Trusted: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}, Shared: []netip.Prefix{netip.MustParsePrefix("10.9.9.9/32")},
		Spray: Spray{Accounts: 5, Window: time.Hour, Block: time.Hour},
	}
	return policy
}

func (w *world) from(place string) Origin {
	source, named := sources[place]
	if !named {
		source = place
	}
	return Origin{By: "mail", Source: source}
}

// guess signs in, and returns the error's code or else the verdict.
func (w *world) guess(name, place, password string) string {
	return w.guessFrom(name, w.from(place), password)
}

func (w *world) guessFrom(name string, origin Origin, password string) string {
	verdict, _, err := w.Try(ctx, Guess{Name: name, Origin: origin, Password: password})
	if err != nil {
		return code(err)
	}
	return strings.TrimSpace(string(verdict.Result) + " " + verdict.Reason)
}

// tries has alice try passwords from a place, and checks the answer to the last.
func (w *world) tries(place, passwords, want string) {
	w.t.Helper()
	var got string
	for password := range strings.FieldsSeq(passwords) {
		got = w.guess("alice", place, password)
	}
	equal(w.t, place+" tries "+passwords, got, want)
}

// at makes the following steps of a script come from a place.
func (w *world) at(place string) *world {
	w.origin = w.from(place)
	return w
}

func (w *world) status() Account { return must(w.Status(ctx, "alice")) }

// setPassword shows a change of alice's password in her entry.
func (w *world) setPassword(password string) {
	w.dir.mu.Lock()
	defer w.dir.mu.Unlock()
	entry := w.dir.entries[w.alice.ID]
	entry.PasswordChanged = time.Now()
	w.dir.entries[w.alice.ID], w.dir.password = entry, password
}

const aRepeat = "failure repeated_password"

func slowFailure(w *world) Check {
	return func(ctx context.Context, user User) (Verdict, error) {
		time.Sleep(time.Millisecond)
		return w.dir.CheckPassword(ctx, user, "wrong")
	}
}
