// Package config reads and checks the config file.
//
// A key is declared where it is read, with its type, default and bounds:
//
//	p.MaxConnections = t.key("max_connections").number(4096, 1, 1_000_000)
//
// The messages for unknown and misspelt keys follow from that, and a test asks for its row in docs/config.md.
package config

import (
	"crypto/tls"
	"crypto/x509"
	"net/netip"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

// Config is a checked config: defaults are filled in, paths are absolute, and every file it names has been read.
type Config struct {
	Path      string
	Directory Directory
	Store     Store
	Policy    lockout.Policy
	HTTP      HTTP
	Metrics   Metrics
	Audit     Audit
	Proxy     *Proxy   // nil: no proxy
	Console   *Console // nil: no console
	Journal   *Journal // nil: none is kept
	Webhooks  []Webhook
	Mail      *Mail // nil: none is sent
	Checks    Checks
	// SelfService is nil where there is no page.
	SelfService *SelfService
	// ProtectedGroups is policy.protected_groups.
	ProtectedGroups []string
	// SecretFiles has the path of every secret, certificate and key that was read, once each.
	SecretFiles []string

	text string
}

// Directory is the [directory] table.
type Directory struct {
	URLs         []string
	BindDN       string
	BindPassword string
	BaseDN       string
	// MoreBaseDNs are the rest, where base_dn is a list.
	MoreBaseDNs []string //nolint:revive // DNs, not DNS
	UserFilter  string   // holds {user}; empty for the vendor's default
	StartTLS    bool
	RootCAs     *x509.CertPool   // nil for the system's
	Certificate *tls.Certificate // shown to the servers; nil for none
	Timeout     time.Duration
	// FailbackDelay is how long a preferred server must be up before it is used again.
	FailbackDelay time.Duration
	DefaultPolicy string
}

// Store is the [store] table.
type Store struct {
	Mode        string // auto, directory, sidecar or unsupported
	Fallback    string // sidecar or unsupported
	Attribute   string
	Path        string // set even when PostgresURL is, so that a forgotten file is noticed
	PostgresURL string
}

// HTTP is the [http] table.
type HTTP struct {
	Listen        string
	Certificate   *tls.Certificate // nil for plain HTTP
	Tokens        []Token
	Forwarders    []netip.Prefix // peers whose X-Forwarded-For is believed
	ProxyProtocol []netip.Prefix // peers that must send a PROXY header
	RememberFor   time.Duration  // 0 is off
}

// Role says what a token may call.
type Role string

// The roles.
const (
	RoleLogin Role = "login"
	RoleAdmin Role = "admin"
	RoleRead  Role = "read"
	RoleFeed  Role = "feed"
)

// Token is one of [[http.tokens]].
type Token struct {
	Name   string
	Role   Role
	Secret string
	// ForwardAuthGroup, if set, is the DN of the group whose members alone pass forward auth.
	ForwardAuthGroup string
}

// Metrics is the [metrics] table.
type Metrics struct {
	Listen string
}

// Audit is the [audit] table.
type Audit struct {
	Path string // empty for standard output
}

// Proxy is the [proxy] table.
type Proxy struct {
	Listen      string // may be empty when ListenTLS is set
	ListenTLS   string
	Certificate *tls.Certificate
	// RequireTLS refuses passwords on Listen until StartTLS: set off loopback without allow_plaintext.
	RequireTLS     bool
	FailureDelay   time.Duration
	Exempt         []string
	ExemptUnder    []string
	HashReaders    []string
	MaxConnections int
	IdleTimeout    time.Duration  // 0 closes no client that has bound
	ProxyProtocol  []netip.Prefix // peers that must send a PROXY header
	Forwarders     []netip.Prefix // clients whose session tracking control is believed
}

// Console is the [console] table.
type Console struct {
	AdminGroup     string
	ReadGroup      string // empty for none
	Key            []byte // nil: a random key, so sessions end with the process
	SessionTimeout time.Duration
	// Require holds methods that RADIUS checks.
	Require     []lockout.Method
	RequireNote bool
}

// Webhook is one of [[webhooks]].
type Webhook struct {
	URL     string
	Secret  []byte         // decoded; may be empty for a chat
	Events  []string       // never empty
	Chat    bool           // format = "chat"
	RootCAs *x509.CertPool // nil for the system's
}
