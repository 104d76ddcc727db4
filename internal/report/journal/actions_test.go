package journal_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

func (s *site) unlock(name, note string) lockout.Event {
	return lockout.Event{Kind: lockout.EventUnlock, Reason: lockout.UnlockByAdmin, Time: s.now(), User: user(name), Note: note, Origin: lockout.Origin{By: "console:carol"}}
}

// actions gives the notes of all pages, and then the causes of the gaps.
func (s *site) actions(j *journal.Journal, query client.ActionQuery) (lines []string) {
	s.Helper()
	for query.Limit = 2; ; {
		page, err := j.Actions(s.Context(), query, lockout.User{})
		must(s, err)
		for _, a := range page.Actions {
			lines = append(lines, a.Note)
		}
		if query.After = page.Next; page.Next == "" {
			for _, gap := range page.Gaps {
				lines = append(lines, "gap "+gap.Cause)
			}
			return lines
		}
	}
}

func TestActionsAreNeverFoldedAndHaveTheirOwnKeep(t *testing.T) {
	onBoth(t, func(s *site) {
		s.options.Keep, s.options.KeepActions = day, 90*day
		j := s.daemon()
		j.SetLimits(1, 1)
		times(5, j, func(i int) lockout.Event { return s.unlock(nth(i%2), fmt.Sprint(i, "\x00'")) })
		expired := s.unlock("u0", "no person")
		expired.Reason = lockout.UnlockByExpiry
		j.Observe(expired)
		must(s, j.ForgetAnswer(s.Context()))
		s.pass(80 * day)
		must(s, j.Expire(s.Context()))
		same(s, "events", s.rows("events"), 0)
		same(s, "hers", s.actions(j, client.ActionQuery{User: "U0", By: "carol"}), []string{"4\x00'", "2\x00'", "0\x00'"})
		same(s, "another's", s.actions(j, client.ActionQuery{By: "dave"}), nil)
		same(s, "since yesterday", s.actions(j, client.ActionQuery{Since: s.now().Add(-day)}), nil)
		s.pass(12 * day)
		must(s, j.Expire(s.Context()))
		same(s, "actions past keep_actions", s.rows("actions"), 0)
	})
}

func TestActionIsListedOrItsGapIs(t *testing.T) {
	onBoth(t, func(s *site) {
		j := s.daemon()
		must(s, j.Flush(s.Context()))
		s.exec(`UPDATE factorlock_journal SET version = 99`)
		j.Observe(s.unlock("alice", "during the outage"))
		wantError(s, j.Flush(s.Context()), "newer")
		same(s, "meanwhile", s.actions(j, client.ActionQuery{}), []string{"gap silent_daemon"})
		s.exec(`UPDATE factorlock_journal SET version = 1`)
		must(s, j.Flush(s.Context()))
		same(s, "afterwards", s.actions(j, client.ActionQuery{}), []string{"during the outage"})

		s.exec(fmt.Sprintf(`INSERT INTO factorlock_journal_runs VALUES ('OLD', 1, %d, %[1]d, 1)`, s.now().Unix()))
		s.pass(time.Second)
		s.exec(`DROP TABLE factorlock_journal_actions`)
		j.Observe(s.unlock("alice", "after the loss"))
		wantError(s, j.Flush(s.Context()), "gone")
		must(s, j.Flush(s.Context()))
		same(s, "with an earlier release, and a lost table", s.actions(j, client.ActionQuery{}), []string{"after the loss", "gap old_daemon", "gap erased"})
	})
}

func TestBatchThatWaitedDoesNotBringTheErasedBack(t *testing.T) {
	onBoth(t, func(s *site) {
		cutOff, j := s.daemon(), s.daemon()
		cutOff.Observe(s.failure("leaver", "192.0.2.1"))
		cutOff.Observe(s.unlock("leaver", "hers"))
		cutOff.Observe(s.unlock("bob", "his"))
		s.pass(time.Minute)
		j.Observe(lockout.Event{Kind: lockout.EventErase, Time: s.now(), User: user("leaver"), Note: "erased"})
		must(s, j.Flush(s.Context()))
		must(s, cutOff.Flush(s.Context()))
		known, err := j.Named(s.Context(), "leaver")
		must(s, err)
		same(s, "known", known, nil)
		same(s, "actions", strings.Join(s.actions(j, client.ActionQuery{}), " "), "erased his")
	})
}

func TestErasedMembersActionsStayWithoutHerName(t *testing.T) {
	onBoth(t, func(s *site) {
		j, unlock := s.daemon(), s.unlock("alice", "ticket 7")
		unlock.Origin.UserID, unlock.Origin.Source = user("carol").ID, "192.0.2.9"
		j.Observe(unlock)
		must(s, j.EraseUser(s.Context(), lockout.Erased{User: user("carol"), NameIsFree: true}, noSprays{}))
		page, err := j.Actions(s.Context(), client.ActionQuery{}, lockout.User{})
		must(s, err)
		same(s, "actions", page.Actions, []client.Action{{Kind: "unlock", User: client.User(user("alice")), By: "console:(erased)", Note: "ticket 7"}})
		same(s, "events", s.rows("events"), 0)
	})
}

type noSprays struct{}

func (noSprays) NameTag(string) uint32                                 { return 1 }
func (noSprays) SprayEntryWithout(_ lockout.User, entry []byte) []byte { return entry }
