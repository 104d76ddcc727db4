package daemon

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
)

// Advice is what the directory shows about a config, apart from the store.
type Advice struct {
	Native   []directory.NativePolicy
	Warnings []string

	activeDirectory, nativeUnknown, rightsMissing bool
	laterPDC, nothingRemembered, cannotClear      string
	missingGroups                                 error
}

// Advise finds what would work, but not as meant. Its error is a directory that doesn't answer.
func Advise(ctx context.Context, client *directory.Client, cfg *config.Config) (Advice, error) {
	advice := Advice{activeDirectory: client.Info().Vendor == directory.ActiveDirectory}
	warn := func(format string, args ...any) {
		advice.Warnings = append(advice.Warnings, fmt.Sprintf(format, args...))
	}
	var err error
	if advice.Native, err = client.NativePolicies(ctx); errors.Is(err, directory.ErrUnreachable) {
		return Advice{}, err
	} else if err != nil {
		advice.nativeUnknown = true
		warn("the directory's own lockout policy could not be read: %v", err)
	}
	if err := client.CheckNativeRights(ctx); errors.Is(err, directory.ErrUnreachable) {
		return Advice{}, err
	} else if err != nil {
		advice.rightsMissing = true
		warn("%v, so status may miss the directory's own lock, and unlock can't lift it; run the script of factorlock prepare", err)
	}
	if dn, err := client.OpenAdministrator(ctx); errors.Is(err, directory.ErrUnreachable) {
		return Advice{}, err
	} else if err != nil {
		warn("it is not known whether the service account can unlock administrators: %v", err)
	} else if dn != "" {
		warn("the service account can unlock %s, who is an administrator or operator; run the script of factorlock prepare again, with --protected-accounts if you want that", dn)
	}
	if err := client.CheckValidity(ctx); errors.Is(err, directory.ErrUnreachable) {
		return Advice{}, err
	} else if err != nil {
		warn("%v, so status may miss an expired password or a disabled account; run the script of factorlock prepare", err)
	}
	advice.laterPDC = laterPDC(ctx, client, advice.Native)
	advice.Warnings = append(advice.Warnings, defaultPolicyWarnings(client.Info().Vendor, advice.Native, cfg)...)
	policy := cfg.Policy
	if policy.Smart != nil && policy.Smart.Repeats > 0 {
		if err := client.CheckPasswordChanges(ctx); errors.Is(err, directory.ErrUnreachable) {
			return Advice{}, err
		} else if err != nil {
			warn("the directory doesn't show when a password changes, so repeats of a wrong one are sent to it and add to its own count of failures: %v; run the script of factorlock prepare", err)
		}
	}
	if policy.Smart != nil {
		if err := client.CheckClearCount(ctx); errors.Is(err, directory.ErrUnreachable) {
			return Advice{}, err
		} else if err != nil {
			advice.cannotClear = err.Error()
		}
	}
	if cfg.HTTP.RememberFor > 0 {
		if err := client.CheckVouching(ctx); errors.Is(err, directory.ErrUnreachable) {
			return Advice{}, err
		} else if err != nil {
			advice.nothingRemembered = err.Error()
		}
	}
	if policy.Trial {
		warn("enforce = false: this is a trial run, and no number of failures stops a guess")
	}
	advice.Warnings = append(advice.Warnings, client.Unreached()...)
	for _, url := range cfg.Directory.URLs {
		if advice.activeDirectory && (strings.HasSuffix(url, ":3268") || strings.HasSuffix(url, ":3269")) {
			warn("%s is the global catalog, which is read-only and lacks the lockout attributes; use port 389 or 636 in directory.urls", url)
		}
	}
	mustExist := func(key, dn string) bool {
		entry, err := client.Read(ctx, dn, "1.1")
		if entry == nil && err == nil {
			warn(noSuchEntry, key, dn)
		}
		return entry != nil
	}
	mustHaveMembers := func(key, dn string) {
		if dn == "" || !mustExist(key, dn) {
			return
		}
		if has, err := client.HasMembers(ctx, dn); !has && err == nil {
			warn("%s names %s, which has no members that the service account can see, so it lets nobody in; add one, or let that account read member, uniqueMember and memberUid", key, dn)
		}
	}
	for _, token := range cfg.HTTP.Tokens {
		mustHaveMembers("forward_auth_group of the token "+token.Name, token.ForwardAuthGroup)
	}
	if cfg.Console != nil {
		mustHaveMembers("console.admin_group", cfg.Console.AdminGroup)
		mustHaveMembers("console.read_group", cfg.Console.ReadGroup)
	}
	if err := advice.adviseOnGroups(ctx, client, cfg.ProtectedGroups); err != nil {
		return Advice{}, err
	}
	advice.Warnings = append(advice.Warnings, mailAttributeWarnings(ctx, client, cfg.Mail)...)
	if cfg.Proxy != nil {
		advice.Warnings = append(advice.Warnings, proxyWarnings(ctx, client, cfg)...)
	}
	return advice, nil
}
