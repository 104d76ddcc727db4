// Package setup makes a first config and its secrets from a directory's URL and a service account.
//
// It sends the password only to a server that it has reason to trust, and writes nothing until that has worked.
package setup

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/run/daemon"
	"github.com/factorlock/factorlock/internal/run/service"
)

const timeout = 5 * time.Second

// Options are the flags of factorlock init. What is needed and left empty is asked for.
type Options struct {
	ConfigPath           string
	URLs, Bases          []string
	BindDN, PasswordFile string
	UserFilter           string
	CAFile               string
	Fingerprints         []string
	TLSCert, TLSKey      string
	AllowPlaintext       bool
	Group, DataDir       string
	ConsoleGroup         string
	// PageURL turns the self-service page on, which needs the other two.
	PageURL, MailServer, MailFrom string
}

// A Question can also be answered in advance, by a flag.
type Question struct {
	Text, Flag string
	Secret     bool
}

// A Dialog talks to whoever runs the command. Ask fails if nobody is there.
type Dialog interface {
	Say(format string, args ...any)
	Ask(Question) (string, error)
}

type run struct {
	Options
	Dialog
	// found grows into the [directory] table.
	found     config.Directory
	trust     trust
	asked     bool
	caCopy    string
	protected []string
	// service is set if the config is for the package's service.
	service *service.Service
}

// Run returns the config that it wrote. After an error it leaves no file behind.
func Run(ctx context.Context, options Options, dialog Dialog) (*config.Config, error) {
	daemonOfPackage := service.Of(options.ConfigPath)
	if daemonOfPackage != nil {
		options.Group, options.DataDir = cmp.Or(options.Group, service.Name), cmp.Or(options.DataDir, service.StateFolder)
	}
	r := &run{Options: options, Dialog: dialog, service: daemonOfPackage}
	folder, err := prepareFolder(options)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(r.readFiles(), r.trust.load(options)); err != nil {
		return nil, err
	}
	if err := r.reachServers(ctx); err != nil {
		return nil, inFlags(err)
	}
	client, err := r.signIn(ctx)
	if err != nil {
		return nil, inFlags(err)
	}
	defer client.Close()
	found := vendorNames[client.Info().Vendor]
	if client.Info().FreeIPA {
		found = "FreeIPA"
	}
	r.Say("Found %s, with users under %s.", found, strings.Join(r.Bases, " and "))
	policies, err := client.NativePolicies(ctx)
	if errors.Is(err, directory.ErrUnreachable) {
		return nil, inFlags(err)
	} else if err != nil {
		policies = []directory.NativePolicy{{Unreadable: true}} // check gives the cause
	}
	budget := fitBudget(policies, client.Info().Vendor != directory.Generic && !client.IsWindows())
	sidecar, err := reasonsForSidecar(ctx, client)
	if err != nil {
		return nil, inFlags(err)
	}
	if r.protected, err = client.AdministratorGroups(ctx); err != nil {
		return nil, inFlags(err)
	}
	if err := r.chooseConsoleGroup(ctx, client); err != nil {
		return nil, err
	}
	if err := r.chooseSelfService(); err != nil {
		return nil, err
	}
	cfg, names, err := folder.write(r.files(folder, budget, sidecar))
	if err != nil {
		return nil, err
	}
	for _, sentence := range append(budget.explain(), sidecar...) {
		r.Say("%s", sentence)
	}
	r.Say("Wrote %s in %s.", strings.Join(names, ", "), folder.path)
	return cfg, nil
}

var vendorNames = map[directory.Vendor]string{
	directory.OpenLDAP: "OpenLDAP", directory.DS389: "389 Directory Server",
	directory.ActiveDirectory: "Active Directory", directory.Generic: "an LDAP server of no known vendor",
}

func (r *run) readFiles() (err error) {
	if r.PasswordFile != "" {
		if r.found.BindPassword, err = config.ReadSecret(r.PasswordFile); err != nil {
			return fmt.Errorf("--password-file: %w", err)
		}
	}
	// The service can't see into root's home, nor into Samba's private folder.
	if path, _ := filepath.Abs(r.CAFile); r.CAFile != "" && r.service != nil && !r.service.CanRead(path) {
		text, err := os.ReadFile(path)
		if r.caCopy = string(text); err != nil {
			return fmt.Errorf("--ca-file: %w", err)
		}
	}
	if r.TLSCert != "" {
		certificate, err := tls.LoadX509KeyPair(r.TLSCert, r.TLSKey)
		if err != nil {
			return fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		r.found.Certificate = &certificate
	}
	return nil
}

// answer checks what a flag gave, or else asks until the answer is right.
func (r *run) answer(given string, q Question, check func(string) error) (string, error) {
	if given != "" {
		if err := check(given); err != nil {
			return "", fmt.Errorf("%s %w", q.Flag, err)
		}
		return given, nil
	}
	for {
		r.asked = true
		text, err := r.Ask(q)
		if err != nil {
			return "", err
		}
		if err = check(text); err == nil {
			return text, nil
		}
		r.Say("That %v.", inFlags(err))
	}
}

// signIn binds once for each password that it is given, since a wrong one counts against the service account.
func (r *run) signIn(ctx context.Context) (client *directory.Client, err error) {
	const tries = 3
	d, typed := &r.found, r.found.BindPassword == ""
	d.UserFilter = strings.ReplaceAll(r.UserFilter, "%s", "{user}")
	for try := 1; ; try++ {
		account := Question{Text: `Service account (a DN, name@example.com or EXAMPLE\name)`, Flag: "--bind-dn"}
		if d.BindDN, err = r.answer(r.BindDN, account, config.CheckAccount); err != nil {
			return nil, err
		}
		if d.BindPassword, err = r.answer(d.BindPassword, Question{Text: "Its password", Flag: "--password-file", Secret: true}, checkPassword); err != nil {
			return nil, err
		}
		if err := r.findBase(); err != nil {
			return nil, err
		}
		client, err = daemon.Connect(ctx, *d)
		if !typed || try == tries || !ldap.IsErrorWithCode(err, ldap.LDAPResultInvalidCredentials) {
			return client, err
		}
		r.Say("The directory refused that account or password.")
		d.BindPassword = ""
	}
}

// inFlags rewords an error for someone who has no config yet.
func inFlags(err error) error {
	text := strings.NewReplacer(
		"directory.urls", "--url", "directory.bind_dn", "--bind-dn", "directory.bind_password", "the password", "directory.base_dn", "--base-dn",
		"directory.user_filter", "--user-filter", "directory.ca_file", "--ca-file", "directory.tls_cert", "--tls-cert", "directory.tls_key", "--tls-key",
		" with directory.start_tls", "", ", or set directory.start_tls", "", ", or raise directory.timeout", "",
		"as bind_dn and bind_password", "separately", "in base_dn", "in --base-dn",
	).Replace(err.Error())
	text, _, _ = strings.Cut(text, "; so as not to lock it") // only a daemon asks again
	if text == err.Error() {
		return err
	}
	return errors.New(text)
}
