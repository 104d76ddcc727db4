// Package httpapi serves the HTTP API. It authenticates callers and translates; the engine decides.
package httpapi

import (
	"context"
	"crypto/sha256"
	"log/slog"
	"maps"
	"net/http"
	"net/netip"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/door/gate"
	"github.com/factorlock/factorlock/internal/report/feed"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

// Backend is what the API needs once the daemon is ready.
type Backend struct {
	Engine *lockout.Engine
	// Store is the engine's.
	Store        lockout.Store
	Feed         *feed.Feed
	Capabilities client.Capabilities
	// Journal is nil where none is kept.
	Journal *journal.Journal
	// Forwarders are the peers whose X-Forwarded-For is believed.
	Forwarders []netip.Prefix
	// RememberFor is for forward auth and one-call sign-ins; see [lockout.Guess].
	RememberFor time.Duration
	// PageURL is the self-service page's, if there is one.
	PageURL string
	// PageFor, if set, gives the self-service page's URL where that would help the account.
	PageFor func(context.Context, lockout.Account) string
	// People says who is in a token's group.
	People *directory.Client
	// OwnName returns a name that means one user alone.
	OwnName func(context.Context, lockout.User) (string, error)
}

// Server answers 503 until it has a backend.
type Server struct {
	mux           *http.ServeMux
	logger        *slog.Logger
	observe       func(time.Duration)
	backend       atomic.Pointer[Backend]
	refusedTokens atomic.Int64
	// warnedUnlisted is the Unix time of the last warning about a web server that is no forwarder.
	warnedUnlisted atomic.Int64
	// tokens is keyed on a hash, so the time that a look-up takes says nothing about a secret.
	tokens atomic.Pointer[map[[sha256.Size]byte]config.Token]
}

// call is one authenticated request.
type call struct {
	*http.Request
	*Backend
	origin lockout.Origin
}

// New returns a server. observe gets the duration of each authenticated request.
func New(tokens []config.Token, logger *slog.Logger, observe func(time.Duration)) *Server {
	s := &Server{mux: http.NewServeMux(), logger: logger, observe: observe}
	s.SetTokens(tokens)
	byPath := map[string]map[string]route{}
	for _, r := range routes {
		if byPath[r.path] == nil {
			byPath[r.path] = map[string]route{}
			s.mux.HandleFunc(r.path, func(w http.ResponseWriter, request *http.Request) { s.serve(w, request, byPath[r.path]) })
		}
		byPath[r.path][r.method] = r
	}
	s.mux.HandleFunc(path.Dir(familiarPath), notFound) // The mux would redirect these two.
	s.mux.HandleFunc(path.Dir(sourcePath), notFound)
	s.mux.HandleFunc(forwardAuthPath, s.forwardAuth)
	s.mux.HandleFunc("/", notFound)
	return s
}

// SetTokens replaces the tokens.
func (s *Server) SetTokens(tokens []config.Token) {
	byHash := make(map[[sha256.Size]byte]config.Token, len(tokens))
	for _, token := range tokens {
		byHash[sha256.Sum256([]byte(token.Secret))] = token
	}
	s.tokens.Store(&byHash)
}

// SetBackend makes the server ready.
func (s *Server) SetBackend(backend Backend) { s.backend.Store(&backend) }

// RefusedTokens counts the requests whose token was missing, unknown or of the wrong role.
func (s *Server) RefusedTokens() int64 { return s.refusedTokens.Load() }

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// The mux would redirect "/v1/users//lock" to the status of a user named "lock".
	if escaped := r.URL.EscapedPath(); path.Clean(escaped) != escaped {
		notFound(w, r)
		return
	}
	s.mux.ServeHTTP(w, r)
}

func notFound(w http.ResponseWriter, _ *http.Request) {
	writeProblem(w, problem(client.CodeNotFound, "there is no such route"))
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request, byMethod map[string]route) {
	scheme, secret, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	token, known := s.token(secret)
	if !known || !strings.EqualFold(scheme, "Bearer") {
		s.refusedTokens.Add(1)
		s.logger.Warn("refused a request without a valid token", "from", r.RemoteAddr)
		w.Header().Set("WWW-Authenticate", `Bearer realm="factorlock"`)
		writeProblem(w, problem(client.CodeUnauthenticated, `send the secret of one of [[http.tokens]] as "Authorization: Bearer SECRET"`))
		return
	}
	gate.Prove(r, token.Name)
	defer s.timed(time.Now())
	backend := s.backend.Load()
	switch route, found := byMethod[r.Method]; {
	case !found:
		methods := slices.Sorted(maps.Keys(byMethod))
		w.Header().Set("Allow", strings.Join(methods, ", "))
		writeProblem(w, problem(client.CodeMethodNotAllowed, "this route takes "+strings.Join(methods, " or ")))
	case !slices.Contains(route.roles, token.Role):
		s.refusedTokens.Add(1)
		s.logger.Warn("refused a request whose token has the wrong role", "from", r.RemoteAddr, "token", token.Name, "route", r.Pattern)
		writeProblem(w, problem(client.CodeForbidden, "this call needs a token with the role "+route.roles.String()))
	case backend == nil:
		writeProblem(w, problem(client.CodeUnavailable, "the daemon is not ready; /readyz says why"))
	default:
		answer, err := route.serve(call{r, backend, lockout.Origin{By: token.Name}})
		if err == nil {
			writeJSON(w, route.status, "application/json", answer)
			return
		}
		refusal := problemOf(err)
		if refusal.Code == client.CodeUnavailable {
			s.logFault(r, err)
		}
		writeProblem(w, refusal)
	}
}

func (s *Server) token(secret string) (config.Token, bool) {
	token, known := (*s.tokens.Load())[sha256.Sum256([]byte(strings.TrimSpace(secret)))]
	return token, known
}

func (s *Server) timed(start time.Time) { s.observe(time.Since(start)) }

func (s *Server) logFault(r *http.Request, err error) {
	if r.Context().Err() == nil {
		s.logger.Error("an API call failed", "route", r.Pattern, "error", err)
	}
}
