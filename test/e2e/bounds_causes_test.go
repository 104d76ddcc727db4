package e2e

import (
	"testing"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

// passPassword starts a flow in which the password is right.
func (l *lab) passPassword(source string) string {
	l.Helper()
	flow, err := l.daemon.Login.Start(l.Context(), client.FlowRequest{User: l.user, Source: source})
	must(l, err)
	if verdict, err := l.daemon.Login.Password(l.Context(), flow.ID, right); err != nil || verdict.Result != client.Success {
		l.Fatalf("got %+v, %v", verdict, err)
	}
	return flow.ID
}

func (l *lab) failCodes(source string, times int) {
	l.Helper()
	flow := l.passPassword(source)
	for range times {
		l.attempt(flow, "MTAN", client.Failure)
	}
}

func TestStatusExplainsARefusalByABlock(t *testing.T) {
	on(t, []*site{slapd, stockSamba}, bounded(""), func(l *lab) {
		wantExplained := func(l *lab, source, why string) {
			l.wantRefusal(l.user, right, source, client.CodeBlocked)
			wantText(l, l.wantCause(client.CauseBlocked).Diagnosis.Text, source, why)
		}
		for range sprayLimit {
			l.wantRefusal(guess(), guess(), elsewhere, client.CodeUnknownUser)
		}
		wantExplained(l, elsewhere, "that source had failed on many accounts")
		_, err := l.daemon.Admin.Allow(l.Context(), l.user, elsewhere)
		must(l, err)
		l.wantIn(elsewhere)

		for range sprayLimit {
			l.wantRefusal(guess(), right, newPlace(), client.CodeUnknownUser)
		}
		wantExplained(l.another(), webmail, "their password was wrong for many accounts")
		l.wantIn(elsewhere)
		l.wantCause(client.CauseSprayedPassword)
	})
}

func TestKnownPasswordShowsUntilItChanges(t *testing.T) {
	withAndWithoutATime(t, func(l *lab) {
		l.failCodes(elsewhere, budget-1)
		l.wantCause(client.CausePasswordKnown)
		l.wantChecked(elsewhere, 1, 1)
		l.wantCause(client.CausePasswordKnown)
		for range 91 {
			l.passPassword(newPlace())
		}
		l.wantIn(home)
		l.wantCause(client.CausePasswordKnown)

		daemontest.Eventually(l, "a new password ends the cause", func() bool {
			l.resetPassword(guess())
			l.awaitPasswordChanged(l.connect())
			diagnosis := l.status().Diagnosis
			return diagnosis == nil || diagnosis.Cause != client.CausePasswordKnown
		})
	})
}

func TestSignInByPasswordAloneDoesNotTurnWrongCodesIntoTyping(t *testing.T) {
	on(t, []*site{slapd, stockSamba}, bounded(""), func(l *lab) {
		l.wantIn(elsewhere)
		l.failCodes(elsewhere, budget)
		l.wantLock(client.ScopeEveryone, "")
		wantText(l, l.wantCause(client.CausePasswordKnown).Diagnosis.Text, elsewhere, "new password")
	})
}
