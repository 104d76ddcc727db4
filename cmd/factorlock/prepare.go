package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/run/prepare"
	"github.com/factorlock/factorlock/internal/run/setup"
)

func prepareCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "prepare", Short: "Print a script that gives your directory a service account, with exactly its rights", Args: takes("only flags", cobra.NoArgs),
		Long: "Print a script that gives your directory a service account, with exactly its rights. Read it, and run it on the server.\n" +
			"This command asks the server what it is, without a password, and changes nothing.",
		Example: `  factorlock prepare > prepare.sh
  factorlock prepare --url ldaps://dc1.example.com > prepare.ps1
  factorlock prepare --undo > undo.sh`,
	}
	var site prepare.Site
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&site.URL, "url", "ldap://localhost", "the server's `URL`")
	server := choiceFlag(command, "server", "", "what it is, if it doesn't say; with --base-dn, it isn't asked",
		string(prepare.OpenLDAP), string(prepare.DS389), string(prepare.FreeIPA), string(prepare.Samba), string(prepare.Windows))
	flags.StringVar(&site.Base, "base-dn", "", "the `DN` at the top of the tree, if the server holds several")
	flags.StringVar(&site.Account, "bind-dn", "", "the service account's `DN`, if not one named factorlock")
	store := choiceFlag(command, "store", "", "directory extends the schema for the records; that is the default on OpenLDAP and 389 DS", "directory", "sidecar")
	flags.StringArrayVar(&site.MailAttributes, "mail-attribute", nil, "let it read this `NAME` of mail.attributes, besides mail; may be repeated")
	flags.StringArrayVar(&site.Replicators, "replicator", nil, "OpenLDAP: the `DN` as which a replica binds; may be repeated")
	flags.BoolVar(&site.KeepPolicy, "keep-policy", false, "OpenLDAP: leave a lockout policy that never forgets a failure as it is")
	flags.BoolVar(&site.Protected, "protected-accounts", false, "Samba, Windows: grant the rights on administrators too")
	flags.BoolVar(&site.NewCertificate, "new-certificate", false, "Samba: replace the certificate that it made for itself, and restart it")
	flags.BoolVar(&site.Undo, "undo", false, "print a script that removes the records, rights, indexes and service account instead")
	daemon := &access{config: configFlag(command)}
	flags.Lookup("config").Usage = "with --undo: the config `file` of the daemon that is asked who is locked"
	flags.StringVar(&daemon.tokenFile, "token-file", "", "with --undo: a `file` with the secret of a token, if not the config's")
	command.RunE = action(func(command *cobra.Command, _ []string) error {
		for _, flag := range []string{"store", "mail-attribute", "replicator", "keep-policy", "protected-accounts", "new-certificate"} {
			if site.Undo && flags.Changed(flag) {
				return &exitError{exitUsage, fmt.Errorf("--undo removes whatever it finds, so leave out --%s", flag)}
			}
		}
		site.Server = prepare.Server(server.value)
		site, err := setup.Survey(site)
		if err != nil {
			return err
		}
		for flag, applies := range map[string]bool{
			"replicator": site.Server == prepare.OpenLDAP, "keep-policy": site.Server == prepare.OpenLDAP,
			"protected-accounts": site.Server.IsDomain(), "new-certificate": site.Server == prepare.Samba,
		} {
			if flags.Changed(flag) && !applies {
				return &exitError{exitUsage, fmt.Errorf("--%s is not for %s", flag, site.Server)}
			}
		}
		site.Schema = store.value == "directory" || store.value == "" && (site.Server == prepare.OpenLDAP || site.Server == prepare.DS389)
		script, err := site.Script()
		if err != nil {
			return &exitError{exitUsage, err}
		}
		name := "prepare"
		if site.Undo {
			name = "undo"
			sayWhoIsReleased(command, daemon)
		}
		if _, err = io.WriteString(command.OutOrStdout(), script); err != nil {
			return err
		}
		how := "as root on the server: sh " + name + ".sh"
		if site.Server == prepare.Windows {
			how = `in an elevated PowerShell on a domain controller: .\` + name + ".ps1"
		}
		say(command.ErrOrStderr(), "That is a script for %s, with %s. Read it, and then run it %s", site.Server, printable(site.Base), how)
		return nil
	})
	return needs(config.RoleRead, command)
}
