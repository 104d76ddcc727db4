package config

import (
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/factorlock/factorlock/internal/leaf/address"
	"github.com/factorlock/factorlock/lockout"
)

func readSmart(t value) *lockout.Smart {
	s := &lockout.Smart{
		Key:         t.secret("key").needed().atLeast(lockout.MinKeySize),
		Repeats:     t.key("repeats").number(3, 0, lockout.MaxRepeats),
		FamiliarFor: t.key("familiar_for").duration(90 * 24 * time.Hour),
		Trusted:     t.key("trusted").networks(),
	}
	shared := t.key("shared")
	s.Shared = shared.networks()
	for _, network := range s.Shared {
		for _, trusted := range s.Trusted {
			shared.failIf(network == trusted, "%s is also in trusted, and no network can be both; remove one: under shared everyone is a stranger, and under trusted nobody is", network)
		}
	}
	s.SharedNames = listOf(t.key("shared_names"), parseSharedName)
	bySource, guesses := t.key("lock_by_source"), t.key("guesses_per_month")
	s.LockBySource, s.GuessesPerMonth = bySource.flag(false), guesses.number(0, 0, lockout.MaxCount)
	const needsFamiliar = `needs familiar sources, which familiar_for = "0s" turns off; remove one of the two`
	bySource.failIf(s.LockBySource && s.FamiliarFor == 0, needsFamiliar)
	guesses.failIf(s.GuessesPerMonth > 0 && s.FamiliarFor == 0, needsFamiliar)
	s.ClearDirectoryCount = choice(t.key("directory_count"), "wait", "clear") == "clear"
	spray := t.key("spray").table()
	accounts := spray.key("accounts")
	accounts.failIf(accounts.raw == int64(1), "would block at the first typing error; use 2 to %d, or 0 to block nothing", lockout.MaxSprayAccounts)
	s.Spray = lockout.Spray{
		Accounts: accounts.number(20, 0, lockout.MaxSprayAccounts),
		Window:   spray.key("window").timeout(time.Hour),
		Block:    spray.key("block").timeout(time.Hour),
	}
	return s
}

// IsSharedName reports whether smart.shared_names can hold the text.
func IsSharedName(text string) bool {
	_, err := parseSharedName(text)
	return err == nil
}

func parseSharedName(text string) (string, error) {
	_, notNetwork := parseNetwork(text)
	switch {
	case notNetwork == nil || address.Parse(text).IsValid():
		return "", errors.New("is an address or a network; list it under shared")
	case text == "" || len(text) > lockout.MaxSharedName || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) || r == '"' || r == '\\' }):
		return "", fmt.Errorf("needs 1 to %d printable characters, without quotes or backslashes, exactly as the caller sends them", lockout.MaxSharedName)
	}
	return text, nil
}
