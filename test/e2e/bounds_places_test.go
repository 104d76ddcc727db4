package e2e

import (
	"testing"

	"github.com/factorlock/factorlock/client"
)

func TestPhonesAddressesNeverPushOutTheDesk(t *testing.T) {
	on(t, []*site{slapd, stockSamba}, bounded(""), func(l *lab) {
		for range 40 {
			l.wantIn(home, newPlace())
		}
		l.wantChecked(elsewhere, budget, budget)
		l.wantRefusal(l.user, right, newPlace(), client.CodeLocked)
		l.wantIn(home)
	})
}

func TestLockHoldsOnlyWhereItWasEarned(t *testing.T) {
	for name, c := range map[string]struct{ source, shown string }{
		"an unlisted application": {unlisted, unlisted},
		"NAT64":                   {"64:ff9b::192.0.2.200", unlisted},
		"one word for everyone":   {"pptpd", "pptpd"},
		"a listed word":           {"vpn", "vpn"},
		"a trusted network":       {"10.1.2.3", "10.1.0.0/16"},
	} {
		t.Run(name, func(t *testing.T) {
			on(t, []*site{slapd}, bounded("shared_names = ['vpn']\ntrusted = ['10.1.0.0/16']"), func(l *lab) {
				l.wantIn(home, c.source)
				l.wantChecked(c.source, budget+1, budget)
				l.wantIn(home, newPlace(), webmail)
				l.wantRefusal(l.user, right, c.source, client.CodeLocked)
				if l.wantLock(client.ScopeSource, c.shown); !l.isListed() {
					l.Error("the lock is not listed")
				}
				if stops := l.status().Stops; len(stops) != 1 || stops[0].Source != c.shown {
					l.Errorf("the stops are %+v", stops)
				}
			})
		})
	}
}

func TestStrangerBehindTheOwnersNAT64IsAStranger(t *testing.T) {
	on(t, []*site{slapd}, bounded(""), func(l *lab) {
		l.wantIn("64:ff9b::" + home)
		l.wantChecked("64:ff9b::"+elsewhere, budget+1, budget)
		l.wantLock(client.ScopeStrangers, "")
		l.wantIn("64:ff9b::"+home, home)
	})
}

// Such an application sends whatever the user has stored, and four are more than rule 9 remembers.
func TestTokensTriedAsPasswordsLockOnlyTheirApplication(t *testing.T) {
	onLocking(t, lockingSites, func(l *lab) {
		l.signsInAt(unlisted, l.dn, right)
		tokens := []string{guess(), guess(), guess(), guess()}
		for i := range 3 * threshold {
			l.wantResult(l.at(unlisted).Bind(l.dn, tokens[i%len(tokens)]), invalid)
		}
		l.wantDirectoryCount(budget, budget)
		l.signsInAt(home, l.dn, right)
		l.wantLock(client.ScopeSource, unlisted)
	})
}

func TestOldPasswordDoesNotMakeAForgottenSourceFamiliar(t *testing.T) {
	onLocking(t, []*site{sambaDefaults}, func(l *lab) {
		l.set(l.psoDN(), "msDS-PasswordHistoryLength", "24") // The domain's default, without which it keeps no old password.
		l.resetPassword(right)
		l.wantIn(elsewhere)
		l.resetPassword(newPassword)
		_, err := l.daemon.Admin.Forget(l.Context(), l.user, elsewhere)
		must(l, err)
		l.wantIn(elsewhere) // The domain still takes the old password.
		if familiar := l.status().Familiar; len(familiar) != 1 || familiar[0].Source != home {
			l.Errorf("the familiar sources are %+v", familiar)
		}
	})
}

func TestAllowLetsTheOwnerInAndGivesTheAttackerNothing(t *testing.T) {
	onLocking(t, lockingSites, func(l *lab) {
		hotel := newPlace()
		l.wantChecked(elsewhere, threshold, threshold/2)
		l.wantRefusal(l.user, right, hotel, client.CodeBackoff)
		allow := func() {
			_, err := l.daemon.Admin.Allow(l.Context(), l.user, hotel)
			must(l, err)
			l.wantChecked(elsewhere, 1, 0)
			l.wantIn(hotel)
		}
		allow()
		l.wantChecked(elsewhere, threshold, budget-threshold/2)
		hotel = newPlace()
		l.wantRefusal(l.user, right, hotel, client.CodeLocked)
		allow()
		l.wantChecked(elsewhere, 1, 0)
	})
}

func TestKnownDeviceSignsInAtANewPlaceDuringAnAttack(t *testing.T) {
	onLocking(t, lockingSites, func(l *lab) {
		signIn := func(source, device string) error {
			_, err := l.daemon.Login.SignIn(l.Context(), client.SignInRequest{User: l.user, Password: right, Source: source, Device: device})
			return err
		}
		const laptop = "a-secret-that-her-browser-keeps"
		must(l, signIn(home, laptop))
		for _, refusal := range []client.Code{client.CodeBackoff, client.CodeLocked} {
			l.guessAt(elsewhere, threshold)
			l.wantCode(signIn(newPlace(), "a-secret-that-was-made-up"), refusal)
			must(l, signIn(newPlace(), laptop))
		}
		l.wantChecked(elsewhere, 1, 0)
	})
}
