package console

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyMisleadingCharactersAreSpelledOut(t *testing.T) {
	for text, want := range map[string]string{
		"José O’Neil 李 שלום": "José O’Neil 李 שלום",
		"a\u202egpj.exe":     "a[U+202E]gpj.exe",
		"bob\u00a0\u3164":    "bob[U+00A0][U+3164]",
		"\n\u2028\ufe0f":     "[U+000A][U+2028][U+FE0F]",
		"a\xffb":             "a\ufffdb",
	} {
		if got := plain(text); got != want {
			t.Errorf("%q is shown as %q, want %q", text, got, want)
		}
	}
}

func TestRelativeTimes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for ahead, want := range map[time.Duration]string{
			0: "just now", 30 * time.Second: "in under a minute", -90 * time.Minute: "90 min ago",
			5 * time.Hour: "in 5 hours", -72 * time.Hour: "3 days ago",
		} {
			if got := relative(time.Now().Add(ahead)); got != want {
				t.Errorf("%v is %q, want %q", ahead, got, want)
			}
		}
	})
}
