package lockout

import (
	"context"
	"errors"

	"github.com/factorlock/factorlock/internal/leaf/reason"
	"github.com/factorlock/factorlock/internal/leaf/spray"
	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// This file is rule 11 for one try: ask whether it is stopped, and then say how it went. With the rule off, there is no sighting.

// stop refuses a try that a block holds for. A block stops strangers only. withheld says that a trial run lets it through.
func (e *Engine) stop(seen *rules.Sighting, a rules.Attempt) (withheld bool, _ error) {
	if seen == nil || !seen.Stranger {
		return false, nil
	}
	block := e.sprays.Load().Stop(seen.Try)
	switch {
	case block == nil:
		return false, nil
	case e.policy.Load().Trial:
		e.withhold(User(seen.User), a, refuseBlocked(block))
		return true, nil
	}
	return false, refuseBlocked(block)
}

// withhold reports a refusal that a trial run doesn't make.
func (e *Engine) withhold(user User, a rules.Attempt, refusal error) {
	event := a.WouldRefuse(refusal)
	event.Time, event.User, event.Block = e.now(), user, blockOf(refusal)
	e.observe(event)
}

// wouldBlock reports whether a trial run has a block on the caller's source.
func (e *Engine) wouldBlock(user User, c rules.Caller) bool {
	policy := e.policy.Load()
	seen := rules.Attempt{Caller: c}.Sighting(policy, user, "", "")
	return policy.Trial && seen != nil && e.blockOn(seen.Source) != nil
}

// pace keeps a burst of strangers' passwords from outrunning the block that it will bring about. done is nil if nothing is held.
func (e *Engine) pace(ctx context.Context, seen *rules.Sighting) (done func(), _ error) {
	policy := e.policy.Load()
	if seen == nil || !seen.Stranger || policy.Trial {
		return nil, nil
	}
	done, block, err := e.sprays.Load().Admit(ctx, seen.Try, policy.WaitTimeout)
	if block != nil {
		return nil, refuseBlocked(block)
	}
	return done, err
}

// saw notes how the credential fared.
func (e *Engine) saw(seen *rules.Sighting, verdict Verdict) {
	// Whoever has such a password is refused for now, but can choose a new one.
	rightButSpent := verdict.Reason == reason.Expired || verdict.Reason == reason.MustChange || verdict.Reason == reason.Policy
	switch {
	case seen == nil:
	case verdict.Result == Failure:
		try := seen.Try
		// An old device at one of its user's own places says nothing against that place.
		if seen.AtHome {
			try.Source = ""
		}
		e.announce(e.sprays.Load().Failed(try))
	case (verdict.Result == Success || rightButSpent) && seen.Password != "":
		e.announce(e.sprays.Load().Passed(seen.Try, seen.Device, seen.Stranger))
	}
}

func (e *Engine) announce(news spray.News) {
	for _, imposed := range news.Blocks {
		event := Event{Kind: EventBlock, Time: e.now(), Block: blockFrom(imposed.Block), Trial: e.policy.Load().Trial}
		if event.Origin = (Origin{By: imposed.Origin.By, Source: imposed.Origin.Source}); imposed.Kind == spray.Password {
			event.Causes = new([]User)
			for _, user := range imposed.Causes {
				*event.Causes = append(*event.Causes, User(user))
			}
		}
		e.observe(event)
	}
	if spread := news.Spread; spread != nil {
		block := &Block{Kind: BlockPassword, Password: spread.Password, Accounts: spread.Accounts}
		for _, user := range spread.Earlier {
			e.observe(Event{Kind: EventSpray, Time: e.now(), User: User(user), Block: block})
		}
		e.observe(Event{Kind: EventSpray, Time: e.now(), User: User(spread.User), Origin: Origin{By: spread.Origin.By, Source: spread.Origin.Source}, Block: block})
	}
	for _, hit := range news.Hits {
		e.raiseAlarm(hit)
	}
}

// raiseAlarm is for a user whom a spray has opened, perhaps some time ago. The change to the record is
// owed, so it comes before anything else about that user, and costs the sprayer's request no wait.
func (e *Engine) raiseAlarm(hit spray.Hit) {
	user, origin := User(hit.User), Origin{By: hit.Origin.By, Source: hit.Origin.Source}
	if hit.New {
		e.observe(Event{
			Kind: EventSprayedPassword, Time: e.now(), User: user, Method: e.policy.Load().PasswordMethod, Origin: origin,
			Block: blockFrom(hit.Block), Stranger: hit.Stranger,
		})
	}
	if !e.stateless() {
		e.owe(&pending{entry: e.subject(user).seenEntry, change: change{rule: func(l rules.Ledger) error { l.Sprayed(hit); return nil }}})
	}
}

func (e *Engine) signedIn(seen *rules.Sighting) {
	if seen != nil {
		e.sprays.Load().SignedIn(seen.Try)
	}
}

// notFound answers a look-up that failed. An invented name is a stranger's failure like any other.
func (e *Engine) notFound(name, password string, method Method, origin Origin, err error) error {
	if policy := e.policy.Load(); errors.Is(err, ErrUnknownUser) {
		a := rules.Attempt{Caller: rules.NewCaller(policy, rules.Flow{}, origin), Method: method}
		seen := a.Sighting(policy, User{}, name, password)
		if _, blocked := e.stop(seen, a); blocked != nil {
			err = blocked
		} else {
			e.saw(seen, Verdict{Result: Failure})
		}
	}
	return e.turnedAway(User{}, name, password, method, origin, err)
}
