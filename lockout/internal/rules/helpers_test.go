package rules

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s:\n got %v\nwant %v", what, got, want)
	}
}

func samples(version string) (names []string) {
	for _, file := range must(os.ReadDir(filepath.Join("../../testdata", version))) {
		names = append(names, strings.TrimSuffix(file.Name(), ".json"))
	}
	return names
}

func sampleOf(version, name string) []byte {
	return must(os.ReadFile(filepath.Join("../../testdata", version, name+".json")))
}

func sample(name string) []byte   { return sampleOf("v1", name) }
func sampleV2(name string) []byte { return sampleOf("v2", name) }
func sampleV3(name string) []byte { return sampleOf("v3", name) }

func policyWith(limits Limits) Policy {
	return Policy{
		Methods: map[Method]Limits{"PASSWORD": limits, "MTAN": limits, "EMAIL": limits}, PasswordMethod: "PASSWORD",
		AttemptTimeout: 2 * time.Minute, FlowTimeout: 15 * time.Minute, WaitTimeout: 10 * time.Second,
	}
}

func everyRule() *Smart {
	return &Smart{
		Key: []byte(strings.Repeat("k", MinKeySize)), Repeats: 3, FamiliarFor: 90 * oneDay, LockBySource: true, GuessesPerMonth: 40,
		Trusted: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}, Shared: []netip.Prefix{netip.MustParsePrefix("10.9.9.9/32")},
	}
}

func describe(a Account) string { return fmt.Sprint(a.Counters, a.Lock, a.WouldLock) }
