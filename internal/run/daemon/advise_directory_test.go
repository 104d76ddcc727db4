package daemon

import (
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/lockout"
)

func TestGuardSaysWhyItIsOff(t *testing.T) {
	policy := lockout.Policy{Smart: &lockout.Smart{FamiliarFor: time.Hour}}
	for want, advice := range map[string]Advice{
		"off, as the threshold is under 3 (a)|off, as the threshold can't be read (c)": {
			Native: []directory.NativePolicy{{DN: "a", Threshold: 2}, {DN: "b"}, {DN: "c", Unreadable: true}},
		},
		"off, as the directory's threshold can't be read": {nativeUnknown: true},
		"on only where the service account can read the count: strangers who have failed wait on the directory's count while it is 1 or more, and familiar sources while it is 2 (a)": {
			Native: []directory.NativePolicy{{DN: "a", Threshold: 3}}, rightsMissing: true,
		},
	} {
		if got := strings.Join(advice.Guard(policy, capability.Sidecar), "|"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
