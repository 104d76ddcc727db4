package daemon

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/leaf/radius"
)

// adviseOnGroups keeps a missing group apart: a check fails for it, but a daemon must go on serving sign-ins.
func (a *Advice) adviseOnGroups(ctx context.Context, client *directory.Client, groups []string) error {
	const so = "so every account counts as protected"
	for _, dn := range groups {
		var warning string
		switch unseen, err := client.CheckProtectedGroup(ctx, dn); {
		case errors.Is(err, directory.ErrUnreachable):
			return err
		case errors.Is(err, directory.ErrNoGroup):
			warning = fmt.Sprintf("policy.protected_groups names %s, which is no group that the service account can see, %s; correct it, or remove it", dn, so)
			a.missingGroups = errors.Join(a.missingGroups, errors.New(warning))
		case err != nil:
			warning = fmt.Sprintf("policy.protected_groups: %v, %s; run the script of factorlock prepare", err, so)
		case unseen != "":
			warning = fmt.Sprintf("the protected group %s holds %s, which is gone or hidden; if that is a group, its members are not protected", dn, unseen)
		}
		if warning != "" && !slices.Contains(a.Warnings, warning) {
			a.Warnings = append(a.Warnings, warning)
		}
	}
	return nil
}

func mailAttributeWarnings(ctx context.Context, client *directory.Client, mail *config.Mail) (warnings []string) {
	if mail == nil {
		return nil
	}
	for _, attribute := range mail.Attributes {
		if writes, err := capability.UsersMayWrite(ctx, client, attribute); err != nil {
			warnings = append(warnings, fmt.Sprintf("mail.attributes: %v", err))
		} else if writes {
			warnings = append(warnings, fmt.Sprintf(
				"users can write %s on their own entry, so whoever has a user's password can have her codes and notices sent to himself; deny them that, or take it out of mail.attributes", attribute))
		}
	}
	return warnings
}

// checkMailAndRADIUS only warns, as sign-ins need neither server.
func checkMailAndRADIUS(ctx context.Context, cfg *config.Config) (states []ServerState, warnings []string) {
	note := func(url string, err error, consequence string) {
		state := "up"
		if err != nil {
			state, warnings = "not usable", append(warnings, fmt.Sprintf("%s: %v", consequence, err))
		}
		states = append(states, ServerState{url, state})
	}
	if cfg.Mail != nil {
		note(cfg.Mail.Server.String()+", for mail,", cfg.Mail.Server.Probe(ctx), "no mail can be sent")
	}
	for _, method := range slices.Sorted(maps.Keys(cfg.Checks.RADIUS)) {
		server := cfg.Checks.RADIUS[method]
		note(fmt.Sprintf("%s, for %s,", server.Server, method), radius.New(server).Ready(ctx), fmt.Sprintf("no code of %s can be checked", method))
	}
	return states, warnings
}
