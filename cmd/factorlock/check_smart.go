package main

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/leaf/spray"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/internal/run/daemon"
)

// smartTable says what [smart] will do.
func smartTable(cfg *config.Config, mode capability.Mode, advice daemon.Advice) *table {
	var t table
	smart := cfg.Policy.Smart
	rule := func(name string, on, needsStore bool, format string, args ...any) {
		switch {
		case !on:
			t.row(name, "off")
		case needsStore && mode == capability.Unsupported:
			t.row(name, "off, as there is no store")
		default:
			t.row(name, fmt.Sprintf(format, args...))
		}
	}
	budget := cfg.Policy.Methods[cfg.Policy.PasswordMethod].Budget()
	rule("Repeats:", smart.Repeats > 0, true, "the same wrong password counts once; the last %d are remembered", smart.Repeats)
	rule("Strangers:", smart.FamiliarFor > 0, true, "%d wrong passwords from strangers lock out only strangers", budget)
	if smart.FamiliarFor > 0 && mode != capability.Unsupported {
		t.row("Familiar:", "a source, for "+span(smart.FamiliarFor)+" after a sign-in from it")
	}
	rule("Spraying:", smart.Spray.Accounts > 0, false, "a source or password that fails on %d names in %s is blocked for strangers",
		smart.Spray.Accounts, span(smart.Spray.Window))
	if smart.Spray.Accounts > 0 {
		t.row("", fmt.Sprintf("a block ends once it has stopped no new name for %s, and a source's after %s at the latest",
			span(smart.Spray.Block), span(spray.MaxSourceBlocks*smart.Spray.Block)))
	}
	capped := "strangers"
	if smart.LockBySource {
		capped = "strangers, or the source that tried them"
	}
	if !smart.LockBySource && smart.FamiliarFor > 0 && mode != capability.Unsupported {
		t.row("Sources:", fmt.Sprintf("off, so %d wrong passwords from familiar sources lock out everyone", budget))
	} else {
		rule("Sources:", smart.LockBySource, true, "%d wrong passwords from one familiar or listed source lock out only that source", budget)
	}
	rule("Guesses:", smart.GuessesPerMonth > 0, true, "%d wrong passwords in 30 days lock out %s, even if the owner signs in between them", smart.GuessesPerMonth, capped)
	name := "Directory's count:"
	for _, line := range advice.Guard(cfg.Policy, mode) {
		t.row(name, line)
		name = ""
	}

	list := func(name, format string, networks []netip.Prefix) {
		if len(networks) > 0 {
			t.row(name, fmt.Sprintf(format, strings.ReplaceAll(strings.Trim(fmt.Sprint(networks), "[]"), " ", ", ")))
		}
	}
	list("Trusted:", "%s: nobody there is a stranger, and no block applies there", smart.Trusted)
	list("Shared:", "%s: everyone there is a stranger, and the address itself is never blocked", smart.Shared)
	if len(smart.SharedNames) > 0 {
		t.row("Shared names:", strings.Join(smart.SharedNames, ", ")+": everyone there is a stranger, and the name itself is never blocked")
	}
	t.row("Source is:", "what an API caller says; for anyone else, the address that connects")
	list("", "or what X-Forwarded-For says, from %s", cfg.HTTP.Forwarders)
	list("", "or what the PROXY header says to the API, from %s", cfg.HTTP.ProxyProtocol)
	if cfg.Proxy != nil {
		list("", "or what the PROXY header says, from %s", cfg.Proxy.ProxyProtocol)
		list("", "or what the session tracking control says, from %s", cfg.Proxy.Forwarders)
	}
	return &t
}

func span(d time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case d%day == 0:
		return words.Count(int(d/day), "day")
	case d%time.Hour == 0:
		return words.Count(int(d/time.Hour), "hour")
	case d%time.Minute == 0:
		return words.Count(int(d/time.Minute), "minute")
	}
	return d.String()
}
