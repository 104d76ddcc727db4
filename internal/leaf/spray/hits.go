package spray

import (
	"slices"
	"time"
)

const (
	// maxPasses holds for one password.
	maxPasses = 4096
	// passWeight is the memory of a pass, in marks.
	passWeight = 20
	// crowd is how many names must sign in at a source for its newcomers to be taken for its own people.
	crowd = 10
)

// Pass says who gave a password that proved right. The watcher only hands it back.
type Pass struct {
	User     User      `json:"user"`
	Origin   Origin    `json:"origin"`
	Device   string    `json:"device,omitempty"`
	Stranger bool      `json:"stranger,omitempty"`
	At       time.Time `json:"at"`
}

// covers reports whether another pass adds nothing. Only a stranger at yet another place leaves more to take back.
func (p Pass) covers(other Pass) bool {
	return p.User.ID == other.User.ID && (!other.Stranger || p.Stranger && p.Origin.Source == other.Origin.Source && p.Device == other.Device)
}

// Hit is a pass with a password that is being sprayed, or a stranger's at a source that sprays.
type Hit struct {
	Pass
	// Block has no ID and no times if the password has not been blocked. A stranger's hit then comes again when it is.
	Block Block
	// New is set the first time for each user and password.
	New bool
}

type pass struct {
	Pass
	account name
	// named says that its user has been in a hit, and settled that no further hit is due.
	named, settled bool
}

// Passed notes that a password proved right, if it or a stranger's source has failed for other accounts.
func (w *Watcher) Passed(try Try, device string, stranger bool) (news News) {
	s, name := w.password(w.digest(try.Password)), w.nameOf(try)
	w.mu.Lock()
	defer w.mu.Unlock()
	p := pass{Pass: Pass{try.User, try.Origin, device, stranger, w.now()}, account: name}
	s.edit(s.key, p.At, try.Limits, func(t *tally) {
		if w.notePass(s, t, p) {
			p.named = t.block != nil || t.looksSprayed(name)
			w.report(s, t, try.Limits, &news)
		} else {
			w.sharing.holdPass(s, p)
		}
	})
	if !stranger || try.Source == "" {
		return news
	}
	// A sprayer who has another password for each name shows only by his source.
	from := w.source(try.Source)
	from.edit(from.key, p.At, try.Limits, func(t *tally) {
		// Applications and leavers' phones fail on names of nobody all day.
		guessed := slices.ContainsFunc(t.failed, func(m mark) bool { return m.name != name && !m.nobody })
		if guessed && !t.hasCrowd() && w.notePass(from, t, p) {
			w.report(from, t, try.Limits, &news)
		}
	})
	return news
}

// hasCrowd is for a source. One that has had a hit signs in as those whom it has opened.
func (t *tally) hasCrowd() bool {
	return len(t.signedIn) >= crowd && !slices.ContainsFunc(t.known().passes, func(p pass) bool { return p.settled })
}

func (w *Watcher) notePass(s suspect, t *tally, p pass) (sprayed bool) {
	// An application may try names of nobody before each of its users, whose passes would fill the table.
	sprayed = t.block != nil || slices.ContainsFunc(t.failed, func(m mark) bool { return m.name != p.account && (p.Stranger || !m.nobody) })
	if sprayed && t.addPass(p) {
		w.sharing.passed(s, t, p)
	}
	return sprayed
}

// addPass reports whether the pass is new. It keeps what is known of hits, here or elsewhere.
func (t *tally) addPass(p pass) (isNew bool) {
	t.failed = t.failed.without(p.account)
	isNew = true
	passes := t.known().passes
	for i := range passes {
		other := &passes[i]
		if other.User.ID == p.User.ID {
			other.named = other.named || p.named
			p.named, isNew = other.named, isNew && !other.covers(p.Pass)
			other.settled = other.settled || p.settled && p.covers(other.Pass)
		}
	}
	if isNew {
		r := t.noted()
		if r.passes = append(r.passes, p); len(r.passes) > maxPasses {
			r.passes = slices.Delete(r.passes, 0, 1)
		}
	}
	return isNew
}

// hits returns those that are due, each once.
func (t *tally) hits(kind Kind, now time.Time) (hits []Hit) {
	passes := t.known().passes
	if len(passes) == 0 || kind == Source && (!t.block.inForce(now) || t.hasCrowd()) {
		return nil
	}
	block := Block{Kind: Password, Accounts: len(t.failed)}
	if t.block != nil {
		block = t.block.Block
	}
	for i := range passes {
		p := &passes[i]
		if p.settled || t.block == nil && (p.named || !t.looksSprayed(p.account)) {
			continue
		}
		if kind == Password {
			block.Password = t.labelled()
		}
		hits = append(hits, Hit{p.Pass, block, !p.named})
		p.settled = t.block != nil
		for j := range passes {
			passes[j].named = passes[j].named || passes[j].User.ID == p.User.ID
		}
	}
	return hits
}

// looksSprayed reports whether a stranger has failed on another real account. That is all there is to see of a sprayer
// who drops a password once it has opened one, so it makes a hit, though someone who mixes up two names looks the same.
// At the users' own places it takes two such failures, since administrators mix up their two accounts there every day.
func (t *tally) looksSprayed(account name) bool {
	others := 0
	for _, m := range t.failed {
		if m.name != account && !m.nobody {
			if others++; m.suspect || others > 1 {
				return true
			}
		}
	}
	return false
}
