package selfservice

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/mailer"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

// eventCodeMailed is only in the audit log.
const eventCodeMailed lockout.EventKind = "code_mailed"

// request is a name that someone wants a code for.
type request struct {
	name, source string
	due          time.Time
}

// A real name's look-up is more work than an invented one's, and would slow the answer beside it. So it starts at a random later time.
const leastDelay, mostDelay = 50 * time.Millisecond, 250 * time.Millisecond

func (p *Page) newRequest(name, source string) request {
	if p.MailAtOnce {
		return request{name: name, source: source}
	}
	return request{name, source, time.Now().Add(leastDelay + rand.N(mostDelay-leastDelay))}
}

// Run mails the codes until ctx ends. That happens after the answer, whose time must not depend on the name.
func (p *Page) Run(ctx context.Context) {
	var workers sync.WaitGroup
	for range nameWorkers {
		workers.Go(func() {
			for {
				select {
				case <-ctx.Done():
					return
				case r := <-p.names.items:
					time.Sleep(time.Until(r.due))
					// The name stays out of the log: people type passwords into the wrong field.
					if err := p.mailCode(ctx, r); err != nil && !lockout.IsRefusal(err) && ctx.Err() == nil {
						p.Count("not_mailed")
						p.Logger.Warn("a self-service code can't be mailed", "error", err)
					}
				}
			}
		})
	}
	workers.Wait()
}

func (p *Page) mailCode(ctx context.Context, r request) error {
	policy, on := p.policy()
	v, err := p.Engine.Visit(ctx, r.name, r.source)
	if err != nil || !on {
		return err
	}
	owner := ownerUnder(policy)
	if stops := owner.Held(v.Here, v.Stops); len(stops) == 0 || hasKind(stops, lockout.StopShut) {
		return nil
	}
	if protected, err := p.Protected(ctx, v.User); protected {
		return err
	}
	addresses, err := p.Addresses(ctx, v.User)
	if err != nil {
		return err
	}
	slot := p.Now().Truncate(codeSlot)
	code := codeFor(policy.Smart.Key, v, addresses, slot)
	m := mailer.Message{Key: "code " + code, Until: slot.Add(2 * codeSlot), To: addresses, Urgent: true}
	m.Subject, m.Text = owner.CodeMail(words.Site{URL: p.Config.URL}, v.Name, inGroups(code), m.Until)
	user, announce := v.User, new(sync.Once)
	m.Done = func(_ string, err error) {
		if err == nil {
			announce.Do(func() {
				p.Count("mailed")
				p.Observe(lockout.Event{Kind: eventCodeMailed, Time: p.Now().UTC(), User: user, Origin: lockout.Origin{By: caller, Source: r.source}})
			})
		}
	}
	if err = p.Mailer.SendPatiently(ctx, m); errors.Is(err, mailer.ErrNoAddress) {
		return errors.New(v.Name + " has no address in mail.attributes")
	}
	return err
}
