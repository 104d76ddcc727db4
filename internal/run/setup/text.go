package setup

import (
	"cmp"
	"crypto/rand"
	_ "embed"
	"encoding/hex"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"text/template"
	"unicode"
	"unicode/utf8"

	"github.com/factorlock/factorlock/internal/run/service"
)

// The files beside the config.
const (
	passwordName = "bind-password"
	keyName      = "smart-key"
	caName       = "directory-ca.pem"
	// LoginToken and AdminToken hold the two tokens.
	LoginToken = "portal-token"
	AdminToken = "helpdesk-token"
)

//go:embed config.tmpl
var configText string

var configTemplate = template.Must(template.New("").Funcs(template.FuncMap{"quote": quote, "list": list, "comment": comment}).Parse(configText))

// files returns what to write, with the config first.
func (r *run) files(f folder, b budget, sidecar []string) []file {
	caFile := f.refer(r.CAFile)
	files := []file{{keyName, randomSecret()}, {LoginToken, randomSecret()}, {AdminToken, randomSecret()}}
	if !f.hasPassword {
		files = append(files, file{passwordName, r.found.BindPassword + "\n"})
	}
	if r.trust.needFile || r.caCopy != "" {
		caFile, files = caName, append(files, file{caName, cmp.Or(r.caCopy, r.trust.pem())})
	}
	data := func(name string) string { return f.refer(filepath.Join(cmp.Or(r.DataDir, f.path), name)) }
	settings := struct {
		URLs, Bases, Budget, Sidecar, Protected         []string
		BindDN, UserFilter, CAFile, TLSCert, TLSKey     string
		StorePath, AuditPath, JournalPath, ConsoleGroup string
		PageURL, MailServer, MailFrom                   string
		StartTLS, AllowPlaintext, Clears                bool
		MaxFailures                                     int
	}{
		URLs: r.found.URLs, Bases: r.Bases, Budget: b.explain(), Sidecar: sidecar, Protected: r.protected, MaxFailures: b.maxFailures, Clears: b.clears,
		BindDN: r.found.BindDN, UserFilter: r.found.UserFilter, CAFile: caFile, TLSCert: f.refer(r.TLSCert), TLSKey: f.refer(r.TLSKey),
		AuditPath: data("audit.log"), JournalPath: data("journal.db"), ConsoleGroup: r.ConsoleGroup,
		PageURL: r.PageURL, MailServer: r.MailServer, MailFrom: r.MailFrom,
		StartTLS: r.found.StartTLS, AllowPlaintext: r.AllowPlaintext,
	}
	if r.DataDir != "" {
		settings.StorePath = data("factorlock.db")
	}
	if r.service != nil {
		settings.AuditPath = service.LogFolder + "/audit.log"
	}
	var text strings.Builder
	if err := configTemplate.Execute(&text, settings); err != nil {
		panic(err) // the template and its fields are fixed
	}
	return slices.Insert(files, 0, file{filepath.Base(r.ConfigPath), text.String()})
}

func randomSecret() string {
	secret := make([]byte, 32)
	_, _ = rand.Read(secret) // never fails
	return hex.EncodeToString(secret) + "\n"
}

// checkPassword refuses what a secret's file can't hold.
func checkPassword(password string) error {
	switch {
	case password == "":
		return errors.New("is empty")
	case strings.TrimSpace(password) != password:
		return errors.New("starts or ends with a space, which the password's file can't hold")
	case !utf8.ValidString(password) || strings.ContainsFunc(password, unicode.IsControl):
		return errors.New("has a control character, such as from an arrow key, or is not UTF-8")
	}
	return nil
}

// quote spells text for TOML. A server chooses some of it, so a line break must not end the value.
func quote(text string) string {
	var quoted strings.Builder
	for _, char := range text {
		switch {
		case char == '"' || char == '\\':
			quoted.WriteString(`\` + string(char))
		case unicode.IsControl(char):
			fmt.Fprintf(&quoted, `\u%04X`, char)
		default:
			quoted.WriteRune(char)
		}
	}
	return `"` + quoted.String() + `"`
}

// comment keeps a server's text on its line.
func comment(text string) string {
	return "# " + strings.Join(strings.FieldsFunc(strings.ToValidUTF8(text, "?"), unicode.IsControl), " ")
}

func list(texts []string) string {
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = quote(text)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}
