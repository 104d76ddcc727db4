package rules

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
	"time"
)

const (
	fingerprintSize = 12
	// maxHold is how long a repeat is kept from the directory at most.
	maxHold = time.Hour
)

// repeated is rule 9: a repeat is answered exactly as a wrong password is.
var repeated = Verdict{Result: Failure, Reason: ReasonRepeatedPassword}

type wrongPassword struct {
	Fingerprint string `json:"fingerprint"`
	side
	// Checked is when the directory was asked, and Changed is the entry's [Entry.PasswordChanged] of then.
	Checked time.Time `json:"checked"`
	Changed time.Time `json:"changed,omitzero"`
}

// fingerprint differs for each user, and is of no use without the key.
func (s *Smart) fingerprint(userID, password, form string) string {
	if !s.remembersPasswords() || password == "" {
		return ""
	}
	mac := hmac.New(sha256.New, s.Key)
	if form != "" {
		// No user's ID is empty, so a zero sets these apart.
		mac.Write(append(binary.AppendUvarint([]byte{0}, uint64(len(form))), form...))
	}
	mac.Write(append(append(binary.AppendUvarint(nil, uint64(len(userID))), userID...), password...))
	return idEncoding.EncodeToString(mac.Sum(nil)[:fingerprintSize])
}

func (r *record) wrongAt(p Admission) int {
	return slices.IndexFunc(r.Wrong, func(w wrongPassword) bool { return w.side == p.side && w.Fingerprint == p.fingerprint })
}

// holdsBack is rule 9: a right password is never refused because it was once wrong. So a repeat is kept from
// the directory only while the entry shows that its password has not changed since, and for an hour at most.
func (l *ledger) holdsBack(p Admission) bool {
	w := l.knownWrong(p)
	return w != nil && l.now.Sub(w.Checked).Abs() < maxHold
}

// knownWrong returns the remembered password, if the entry shows that nothing has changed since it was checked.
func (l *ledger) knownWrong(p Admission) *wrongPassword {
	if i := l.wrongAt(p); i >= 0 && !p.Changed.IsZero() && l.Wrong[i].Changed.Equal(p.Changed) {
		return &l.Wrong[i]
	}
	return nil
}

func (l *ledger) Admit(a Attempt, password, form string) (Admission, error) {
	p, countStop, err := l.admit(a)
	if err != nil {
		return p, err
	}
	if p.inForm = form != ""; !p.inForm {
		p.Changed = l.entry.PasswordChanged
	}
	// Anyone can choose a form. Sent and never counted, it would give strangers binds for nothing.
	if !p.inForm || !a.side.ofStrangers() {
		p.fingerprint = l.policy.Smart.fingerprint(l.entry.ID, password, form)
	}
	if p.KnownWrong = l.knownWrong(p) != nil; l.policy.Trial {
		return p, nil
	}
	if p.Repeat = l.holdsBack(p); !p.Repeat && l.wrongAt(p) >= 0 {
		countStop = cmp.Or(l.spareRepeat(&p), countStop)
	}
	if p.Repeat {
		l.emit(a.event(repeated.Result, repeated.Reason))
		return p, nil
	}
	return p, l.refusal(countStop)
}

// Conclude is rule 9: the same wrong password counts once.
func (l *ledger) Conclude(p Admission, verdict Verdict) (Verdict, error) {
	a := p.Attempt
	if verdict.Result == Failure && l.wrongAt(p) >= 0 && !p.countsAgain {
		if err := l.mayCount(a); err != nil {
			return verdict, err
		}
		// Only a check that starts a new hold is worth a write.
		if !p.Changed.IsZero() && !l.holdsBack(p) {
			l.rememberWrong(p)
		}
		l.emit(a.event(repeated.Result, repeated.Reason))
		l.noteCount(a)
		return repeated, nil
	}
	err := l.conclude(a, verdict)
	if err == nil && verdict.Result == Failure {
		l.noteCount(a)
	}
	switch {
	case err != nil || p.fingerprint == "" || l.stateless:
	case verdict.Result == Failure:
		l.rememberWrong(p)
	case verdict.Result == Success:
		drop(l, &l.Wrong, changed, func(w wrongPassword) bool { return w.Fingerprint == p.fingerprint })
	}
	return verdict, err
}

// rememberWrong keeps the last wrong passwords for each side.
func (l *ledger) rememberWrong(p Admission) {
	if !l.policy.Smart.remembersPasswords() {
		return
	}
	if i := l.wrongAt(p); i >= 0 {
		l.Wrong = slices.Delete(l.Wrong, i, i+1)
	}
	l.Wrong = append(l.Wrong, wrongPassword{Fingerprint: p.fingerprint, side: p.side, Checked: p.at, Changed: p.Changed.UTC()})
	l.trimWrong()
	l.state = changed
}

func (l *ledger) trimWrong() {
	kept := map[side]int{}
	for i, w := range slices.Backward(l.Wrong) {
		if kept[w.side]++; kept[w.side] > l.policy.Smart.Repeats {
			l.Wrong = slices.Delete(l.Wrong, i, i+1)
		}
	}
}

type wrongPart struct{}

func (wrongPart) format(r *record) (format int) {
	for _, w := range r.Wrong {
		format = max(format, 2, formatIf(3, w.Key != ""))
	}
	return format
}

func (wrongPart) check(r *record) error {
	if slices.ContainsFunc(r.Wrong, func(w wrongPassword) bool { return w.Fingerprint == "" }) {
		return errors.New("a wrong password lacks its fingerprint")
	}
	return nil
}

func (wrongPart) expire(l *ledger) {
	drop(l, &l.Wrong, trimmed, func(w wrongPassword) bool {
		return !l.policy.Smart.remembersPasswords() || l.now.Sub(w.Checked) >= historyAge || w.Key != "" && !l.policy.Smart.LockBySource
	})
}

func (wrongPart) merge(into, from *record) {
	if len(into.Wrong) == 0 {
		into.Wrong = from.Wrong
	}
}
