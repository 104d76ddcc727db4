package main

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

const (
	// defaultBudget is the wrong password that locks under factorlock's default policy.
	defaultBudget = 6
	// witnessOnly is a limit that ppolicy never reaches, so that it notes every wrong password and locks nobody.
	witnessOnly = 1000
	oidRelax    = "1.3.6.1.4.1.4203.666.5.12"
)

// site is one contender of the week, with a directory of its own.
type site struct {
	name   string
	server *directory
	admin  *ldap.Conn
	door   *conn
	// engine is nil where ppolicy does the locking.
	engine *lockout.Engine
	// epoch is far enough back for the whole plan to lie in the directory's past.
	epoch   time.Time
	elapsed atomic.Int64
}

func (s *site) now() time.Time { return s.epoch.Add(time.Duration(s.elapsed.Load())) }

func (b *bench) newSite(name string, limit int) *site {
	s := &site{name: name, epoch: time.Now().UTC().Truncate(day).Add(-badWeekEnd - day)}
	s.server = b.slapd(testenv.Options{Users: b.people, Schema: true, NativeLimit: limit})
	s.admin = start(b, func(string) (*ldap.Conn, error) { return s.server.Admin() }, (*ldap.Conn).Close)
	return s
}

func (b *bench) connect(url string) *conn {
	return start(b, func(string) (*conn, error) { return dial(url) }, (*conn).Close)
}

func (b *bench) ppolicySite() *site {
	s := b.newSite("ppolicy", defaultBudget)
	s.door = b.connect(s.server.URL)
	return s
}

func (b *bench) factorlockSite(name, tables string) *site {
	s := b.newSite(name, witnessOnly)
	c := b.core(daemontest.Config{Server: s.server.Server, Proxy: forwarders, Tables: tables}.Write, s.now)
	s.engine, s.door = c.Engine, b.connect(b.proxy(c))
	return s
}

// advance sets the clock, and does what a daemon would have done by then.
func (s *site) advance(to time.Duration) (err error) {
	if s.elapsed.Store(int64(to)); s.engine != nil {
		_, err = s.engine.Flush(context.Background())
	}
	return err
}

// setPassword dates the change by the site's clock.
func (s *site) setPassword(user, password string) error {
	request := ldap.NewModifyRequest(s.server.UserDN(user), []ldap.Control{ldap.NewControlString(oidRelax, true, "")})
	request.Replace("userPassword", []string{password})
	request.Replace("pwdChangedTime", []string{s.now().Format("20060102150405Z")})
	return s.admin.Modify(request)
}

func (s *site) unlock(user string) error {
	if s.engine != nil {
		_, err := s.engine.Unlock(context.Background(), user, "", lockout.Origin{By: "help desk"})
		return err
	}
	request := ldap.NewModifyRequest(s.server.UserDN(user), nil)
	request.Replace("pwdAccountLockedTime", []string{"000001010000Z"})
	request.Delete("pwdAccountLockedTime", nil)
	return s.admin.Modify(request)
}

func (s *site) signIn(user, source, password string) (bool, error) {
	accepted, err := s.door.try(s.server.UserDN(user), password, comingFrom(source))
	if err == nil && !accepted && s.engine == nil {
		err = s.server.AwaitOwnLocks()
	}
	return accepted, err
}

// lastFailure is the directory's own stamp of the last password that it found wrong. It stamps none while it refuses.
func (s *site) lastFailure(user string) (string, error) {
	found, err := s.admin.Search(&ldap.SearchRequest{BaseDN: s.server.UserDN(user), Filter: "(objectClass=*)", Attributes: []string{"pwdFailureTime"}})
	if ldap.IsErrorWithCode(err, ldap.LDAPResultNoSuchObject) {
		return "", nil
	} else if err != nil {
		return "", err
	}
	return slices.Max(append(found.Entries[0].GetAttributeValues("pwdFailureTime"), "")), nil
}
