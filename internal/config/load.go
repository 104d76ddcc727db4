package config

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"

	"github.com/jackc/pgx/v5/pgconn"
)

// Load reads the config file and the files that it names.
// Its error lists every problem, one a line, and never holds a secret.
func Load(path string) (*Config, error) { return Place{Path: path}.Load() }

// Load is [Load] for a config that may have been found.
func (p Place) Load() (*Config, error) {
	doc, text, err := p.open()
	if err != nil {
		return nil, err
	}
	return load(doc, text)
}

func (p Place) open() (*document, string, error) {
	absolute, err := filepath.Abs(p.Path)
	if err != nil {
		return nil, "", fmt.Errorf("config file %s: %w", p.Path, err)
	}
	doc := newDocument(p.Path, filepath.Dir(absolute))
	doc.confined = p.Nearby
	text, err := readText(p.Path, maxConfigSize)
	return doc, text, err
}

// Reread reads the files that the config names again, but not the config file, which may be in the middle of an edit.
func (c *Config) Reread() (*Config, error) {
	return load(newDocument(c.Path, filepath.Dir(c.Path)), c.text)
}

func load(doc *document, text string) (*Config, error) {
	values, ok := doc.parse(text)
	if !ok {
		return nil, doc.err()
	}
	config := read(value{doc: doc, raw: values}.table())
	config.Path, config.text = filepath.Join(doc.dir, filepath.Base(doc.name)), text
	doc.rejectUnknown()
	if err := doc.err(); err != nil {
		return nil, err
	}
	return config, nil
}

func read(root value) *Config {
	c := &Config{}
	directory, password := readDirectory(root.key("directory").table())
	c.Directory = directory
	c.Store = readStore(root.key("store").table())
	c.Policy = readPolicy(root, password)
	c.ProtectedGroups = root.key("policy").key("protected_groups").dns("cn=admins,ou=groups,dc=example,dc=test")
	c.Checks = readChecks(root, c.Policy)
	c.HTTP = readHTTP(root.key("http").table())
	c.Metrics.Listen = root.key("metrics").table().key("listen").address("127.0.0.1:8390")
	c.Audit.Path = auditPath(root.key("audit").table().key("path"))
	c.Journal = optional(root.key("journal"), func(t value) *Journal { return readJournal(t, c) })
	c.Proxy = optional(root.key("proxy"), readProxy)
	c.Console = optional(root.key("console"), func(t value) *Console { return readConsole(t, c.Checks) })
	c.Webhooks = readWebhooks(root.key("webhooks"))
	c.Mail = optional(root.key("mail"), readMail)
	c.SelfService = readSelfService(root, c)
	c.SecretFiles = root.doc.secretFiles
	return c
}

var attributeName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9-]*$`)

func readStore(t value) (s Store) {
	s.Mode = choice(t.key("mode"), "auto", "directory", "sidecar", "unsupported")
	s.Fallback = choice(t.key("fallback"), "sidecar", "unsupported")
	attribute := t.key("attribute")
	s.Attribute = attribute.text("factorlockState")
	attribute.failIf(!attributeName.MatchString(s.Attribute), "is not an attribute name; use a letter, then letters, digits or '-'")
	s.Path = t.key("path").file("factorlock.db")
	s.PostgresURL = t.postgresURL()
	return s
}

func (v value) postgresURL() string {
	url := v.secret("postgres_url")
	if url.content != "" {
		// pgx masks the password in its error only where it can still find it.
		_, err := pgconn.ParseConfig(url.content)
		url.failIf(err != nil, "is not a usable PostgreSQL URL; write postgres://USER:PASSWORD@HOST/DATABASE with "+
			"special characters percent-encoded, and check its options and the files they name")
	}
	return url.content
}

func auditPath(v value) string {
	if v.text("-") == "-" {
		return ""
	}
	path := v.file("")
	v.failIf(!isFolder(filepath.Dir(path)), `can't find the folder %s; create it, or use "-" for standard output`, filepath.Dir(path))
	v.failIf(isFolder(path), "is a folder; name a file in it")
	return path
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
