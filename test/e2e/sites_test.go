package e2e

import (
	"fmt"
	"os"
	"sync"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// A site is a directory that the tests share. Each test has its own users on it.
type site struct {
	name, vendor, mode string
	// A site has either start, or a profile of which each test gets its own embedded directory.
	start   func() (*testenv.Server, error)
	profile testenv.Profile
	// inUse gives one test at a time the records in the directory.
	inUse sync.Mutex
}

var (
	slapd         = realSite("slapd", "openldap", "directory", testenv.OpenLDAP, testenv.Options{Schema: true})
	ds389         = realSite("389ds", "389ds", "directory", testenv.DS389, testenv.Options{Schema: true})
	samba         = realSite("samba", "msad", "directory", testenv.Samba, testenv.Options{Schema: true})
	stockSamba    = realSite("stock-samba", "msad", "sidecar", testenv.Samba, testenv.Options{})
	slapdNative   = realSite("slapd", "openldap", "directory", testenv.OpenLDAP, testenv.Options{Schema: true, NativeLimit: nativeLimit})
	ds389Native   = realSite("389ds", "389ds", "directory", testenv.DS389, testenv.Options{Schema: true, NativeLimit: nativeLimit})
	sambaNative   = realSite("stock-samba", "msad", "sidecar", testenv.Samba, testenv.Options{NativeLimit: nativeLimit})
	slapdDefaults = realSite("slapd-defaults", "openldap", "directory", testenv.OpenLDAP, testenv.Options{Schema: true, NativeLimit: nativeLimit, Defaults: true})
	sambaDefaults = realSite("samba-defaults", "msad", "sidecar", testenv.Samba, testenv.Options{NativeLimit: nativeLimit, Defaults: true})
	slapdAtTen    = realSite("slapd", "openldap", "directory", testenv.OpenLDAP, testenv.Options{Schema: true, NativeLimit: threshold, Defaults: true})
	ds389AtTen    = realSite("389ds", "389ds", "directory", testenv.DS389, testenv.Options{Schema: true, NativeLimit: threshold, Defaults: true})

	embedded       = embeddedSite(testenv.ProfileOpenLDAP, "openldap", "directory")
	embeddedMSAD   = embeddedSite(testenv.ProfileMSAD, "msad", "sidecar")
	embeddedGlauth = embeddedSite(testenv.ProfileGlauth, "generic", "sidecar")

	realSites   = []*site{slapd, ds389, samba, stockSamba}
	allSites    = append([]*site{embedded, embeddedMSAD, embeddedGlauth}, realSites...)
	nativeSites = []*site{slapdNative, slapdDefaults, ds389Native, sambaNative}
	proxySites  = []*site{embedded, slapd, ds389, stockSamba}
)

var (
	cleanUpMu sync.Mutex
	cleanUps  []func() error
)

func TestMain(m *testing.M) {
	code := m.Run()
	for _, cleanUp := range cleanUps {
		if err := cleanUp(); err != nil {
			fmt.Fprintln(os.Stderr, err)
			code = 1
		}
	}
	os.Exit(code)
}

func atExit(do ...func() error) {
	cleanUpMu.Lock()
	defer cleanUpMu.Unlock()
	cleanUps = append(cleanUps, do...)
}

func realSite(name, vendor, mode string, kind testenv.Kind, options testenv.Options) *site {
	return &site{name: name, vendor: vendor, mode: mode, start: sync.OnceValues(func() (*testenv.Server, error) {
		folder, err := os.MkdirTemp("", "factorlock-")
		if err != nil {
			return nil, err
		}
		server, err := testenv.Start(kind, folder, options)
		if err == nil {
			atExit(server.Stop)
		}
		atExit(func() error { return os.RemoveAll(folder) })
		return server, err
	})}
}

func embeddedSite(profile testenv.Profile, vendor, mode string) *site {
	return &site{name: "embedded-" + string(profile), vendor: vendor, mode: mode, profile: profile}
}

// take returns the site's server, for the length of the test.
func (s *site) take(t *testing.T) *testenv.Server {
	if s.start == nil {
		return daemontest.Embedded(t, s.profile)
	}
	daemontest.Slow(t)
	server, err := s.start()
	must(t, err)
	if s.mode == "directory" {
		s.inUse.Lock()
		t.Cleanup(s.inUse.Unlock)
		t.Cleanup(func() { removeRecords(t, server) })
	}
	return server
}

func (s *site) isFree() bool {
	free := s.inUse.TryLock()
	if free {
		s.inUse.Unlock()
	}
	return free
}

// removeRecords keeps the next test's daemon from applying its policy to this test's users.
func removeRecords(t *testing.T, server *testenv.Server) {
	conn, err := server.Admin()
	must(t, err)
	defer func() { _ = conn.Close() }()
	found, err := conn.Search(&ldap.SearchRequest{BaseDN: testenv.BaseDN, Scope: ldap.ScopeWholeSubtree, Filter: "(factorlockState=*)"})
	must(t, err)
	for _, entry := range found.Entries {
		request := ldap.NewModifyRequest(entry.DN, nil)
		request.Delete("factorlockState", nil)
		must(t, conn.Modify(request))
	}
}
