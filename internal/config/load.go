package config

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"time"
	"unicode/utf8"

	"github.com/jackc/pgx/v5/pgconn"
)

const minConsoleKey = 32

// Load reads the config file and the files that it names.
// Its error lists every problem, one a line, and never holds a secret.
func Load(path string) (*Config, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, fmt.Errorf("config file %s: %w", path, err)
	}
	text, err := readText(path, maxConfigSize)
	if err != nil {
		return nil, err
	}
	doc := &document{
		name: path, dir: filepath.Dir(absolute),
		lines: map[string]int{}, faulty: map[string]bool{}, misspelt: map[string]bool{},
	}
	values, ok := doc.parse(text)
	if !ok {
		return nil, doc.err()
	}
	config := read(table{doc: doc, values: values})
	if err := doc.err(); err != nil {
		return nil, err
	}
	config.Path = absolute
	return config, nil
}

func read(root table) *Config {
	root.rejectUnknown("")
	// All are opened first, so that a key in the wrong table isn't also missed in the right one.
	tables := map[string]table{}
	for _, name := range schema[""] {
		tables[name] = root.section(name)
	}
	var ports listeners
	config := &Config{
		Directory: readDirectory(tables["directory"]),
		Store:     readStore(tables["store"]),
		Policy:    readPolicy(tables["policy"], tables["methods"], passwordMethod(tables["directory"])),
		HTTP:      readHTTP(tables["http"], &ports),
		Metrics:   Metrics{Listen: ports.claim(tables["metrics"], "listen", "127.0.0.1:8390")},
		Audit:     readAudit(tables["audit"]),
	}
	if root.has("unlock") {
		config.Policy.SelfService = readUnlock(tables["unlock"], config.Policy.Methods)
	}
	if root.has("proxy") {
		config.Proxy = readProxy(tables["proxy"], &ports)
	}
	if root.has("console") {
		config.Console = readConsole(tables["console"])
	}
	return config
}

var attributeName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9-]*$`)

func readStore(t table) Store {
	store := Store{
		Mode:      t.choice("mode", "auto", "auto", "directory", "sidecar", "unsupported"),
		Fallback:  t.choice("fallback", "sidecar", "sidecar", "unsupported"),
		Attribute: t.text("attribute", "factorlockState"),
		Path:      t.file("path", "factorlock.db"),
	}
	if !attributeName.MatchString(store.Attribute) {
		t.fail("attribute", "is not an attribute name; use a letter, then letters, digits or '-'")
	}
	url, from := t.secret("postgres_url")
	if url != "" {
		// pgx masks the password in its error only where it can still find it.
		if _, err := pgconn.ParseConfig(url); err != nil {
			t.fail(from, "is not a usable PostgreSQL URL; write postgres://USER:PASSWORD@HOST/DATABASE with "+
				"special characters percent-encoded, and check its options and the files they name")
		}
	}
	store.PostgresURL = url
	return store
}

func readAudit(t table) Audit {
	if t.text("path", "-") == "-" {
		return Audit{}
	}
	path := t.file("path", "")
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		t.fail("path", `can't find the folder %s; create it, or use "-" for standard output`, filepath.Dir(path))
	} else if info, err := os.Stat(path); err == nil && info.IsDir() {
		t.fail("path", "is a folder; name a file in it")
	}
	return Audit{Path: path}
}

func readConsole(t table) *Console {
	console := &Console{
		AdminGroup:     t.neededDN("admin_group", "cn=helpdesk,ou=groups,dc=example,dc=test"),
		SessionTimeout: t.timeout("session_timeout", time.Hour),
	}
	if key, from := t.secret("key"); key != "" {
		if utf8.RuneCountInString(key) < minConsoleKey {
			t.fail(from, "is under %d characters; make one with: openssl rand -hex 32", minConsoleKey)
		}
		console.Key = []byte(key)
	}
	return console
}
