package capability

import (
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/lockout"
)

func TestPolicyWarnings(t *testing.T) {
	strangers, repeats := &lockout.Smart{FamiliarFor: time.Hour}, &lockout.Smart{Repeats: 3}
	for _, c := range []struct {
		threshold, maxFailures int
		window                 time.Duration
		smart                  *lockout.Smart
		want                   string
	}{
		{10, 8, 0, nil, ""},
		{10, 9, 0, nil, "set max_failures to 8 or less"},
		{10, 3, 0, strangers, ""},
		{10, 4, 0, strangers, "add up to 10 guesses"},
		{11, 4, 0, strangers, ""},
		{11, 5, 0, strangers, "set max_failures to 4 or less"},
		{2, 0, 0, strangers, "can't stay below it"},
		{10, 8, time.Hour, repeats, ""},
		{10, 8, 2 * time.Hour, repeats, "once an hour"},
		{10, 8, 0, repeats, "once an hour"},
		{0, 8, 0, repeats, ""},
	} {
		ours := lockout.Policy{PasswordMethod: "P", Methods: map[lockout.Method]lockout.Limits{"P": {MaxFailures: c.maxFailures, MaxConsecutive: 100}}, Smart: c.smart}
		got := strings.Join(PolicyWarnings([]directory.NativePolicy{{Threshold: c.threshold, Window: c.window}}, ours), "\n")
		if !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}
