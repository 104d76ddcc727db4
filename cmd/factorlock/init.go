package main

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/run/service"
	"github.com/factorlock/factorlock/internal/run/setup"
)

func initCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "init", Short: "Write a first config and its secrets for your directory", Args: takes("only flags", cobra.NoArgs),
		Long: "Write a first config and its secrets for your directory, and check them. It asks for what the flags leave out.\n" +
			"It overwrites no file, and changes nothing in the directory.",
		Example: `  factorlock init
  factorlock init --url ldaps://dc1.example.com --bind-dn factorlock@example.com --password-file - --ca-file ca.pem < service.pw`,
	}
	var o setup.Options
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVarP(&o.ConfigPath, "config", "c", "config.toml", "the config `file` to write; its secrets go beside it; with the package, root's first one is "+service.ConfigPath)
	flags.StringArrayVar(&o.URLs, "url", nil, "a server's `URL`; repeat it for several, in order of preference")
	flags.StringVar(&o.BindDN, "bind-dn", "", "the service `account`: a DN, name@example.com or 'EXAMPLE\\name'")
	flags.StringVar(&o.PasswordFile, "password-file", "", "a `file` with its password, or - for standard input")
	flags.StringVar(&o.CAFile, "ca-file", "", "trust the CAs in this PEM `file`")
	flags.StringArrayVar(&o.Fingerprints, "ca-fingerprint", nil, "trust the certificate with this `SHA-256` fingerprint, of those that a server sends; may be repeated")
	flags.BoolVar(&o.AllowPlaintext, "allow-plaintext", false, "use ldap:// without StartTLS")
	flags.StringArrayVar(&o.Bases, "base-dn", nil, "the `DN` under which the users are, if not the one that the server names; may be repeated")
	flags.StringVar(&o.UserFilter, "user-filter", "", "an LDAP `filter` with {user}, if the vendor's default finds nobody")
	flags.StringVar(&o.TLSCert, "tls-cert", "", "a PEM `file` with a client certificate, if the servers ask for one")
	flags.StringVar(&o.TLSKey, "tls-key", "", "a PEM `file` with its key")
	flags.StringVar(&o.Group, "group", "", "let the group of this `name` read the files, for a daemon that runs as another user")
	flags.StringVar(&o.DataDir, "data-dir", "", "the `folder` for the daemon's own data (default: beside the config)")
	flags.StringVar(&o.ConsoleGroup, "console-group", "", "turn the web console on, for the directory's `group` of this name or DN")
	flags.StringVar(&o.PageURL, "self-service-url", "", "turn on the page where users unlock themselves, at this https `URL`")
	flags.StringVar(&o.MailServer, "mail-server", "", "the `URL` of the server that mails its codes, as in smtp://mail.example.com:587")
	flags.StringVar(&o.MailFrom, "mail-from", "", "the `address` that they come from")
	command.MarkFlagsRequiredTogether("self-service-url", "mail-server", "mail-from")
	command.MarkFlagsMutuallyExclusive("ca-file", "ca-fingerprint")
	command.MarkFlagsRequiredTogether("tls-cert", "tls-key")
	command.RunE = action(func(command *cobra.Command, _ []string) error {
		ctx, out := command.Context(), command.OutOrStdout()
		dialog := newDialog(ctx, out, command.ErrOrStderr())
		if o.PasswordFile == "-" && dialog.interactive {
			o.PasswordFile = "" // reading it would show what is typed
		} else if o.PasswordFile == "-" {
			o.PasswordFile = config.StandardInput
		}
		if !flags.Changed("config") && service.Installed() != nil {
			if _, err := os.Lstat(service.ConfigPath); err != nil {
				o.ConfigPath = service.ConfigPath
			} else {
				say(out, "The service has its config in %s already, so this one is for the current folder.", service.Folder)
			}
		}
		cfg, err := setup.Run(ctx, o, dialog)
		if err != nil {
			return err
		}
		say(out, "")
		if err := check(ctx, out, cfg); err != nil {
			return fmt.Errorf("%w\nThe files are kept. Mend that, then run: factorlock check --config %s", err, shellWord(o.ConfigPath))
		}
		printNextSteps(out, o.ConfigPath, cfg)
		return nil
	})
	return command
}

func printNextSteps(out io.Writer, path string, cfg *config.Config) {
	flag := " --config " + shellWord(path)
	if place, err := config.Find(".", systemFolder); err == nil {
		if found, err := place.Load(); err == nil && found.Path == cfg.Path {
			flag = ""
		}
	}
	start, docs := "factorlock serve"+flag, "docs"
	if service.Of(path) != nil {
		start, docs = "systemctl enable --now factorlock", "/usr/share/doc/factorlock/docs"
	}
	say(out, "\nNext, start it:\n  %s", start)
	say(out, "Then point an application at ldap://%s, get a password wrong, and see it counted:", cfg.Proxy.Listen)
	say(out, "  factorlock status USER%s", flag)
	if page := cfg.SelfService; page != nil {
		say(out, "Have a reverse proxy pass %s on to http://%s, where users unlock themselves.", page.URL, page.Listen)
	}
	if cfg.Console != nil {
		say(out, "The help desk's console is at http://%s/console/.", cfg.HTTP.Listen)
	} else {
		say(out, "For the help desk's web console, name its group under [console] in the config.")
	}
	say(out, "For a VPN, a web server, a mail server or Linux logins, see %s/recipes/README.md.", docs)
	say(out, "Failures lock nobody out until you remove enforce = false from the config; %s/rollout.md says when.", docs)
}

var plainWord = regexp.MustCompile(`^[\w./-]+$`)

func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(printable(text), "'", `'\''`) + "'"
}
