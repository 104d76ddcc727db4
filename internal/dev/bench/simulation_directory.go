package main

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/testenv"
)

const (
	failureTime, lockedTime = "pwdFailureTime", "pwdAccountLockedTime"
	// usuallyForgets is how long the directory remembers a failure, and keeps its lock.
	usuallyForgets = 30 * time.Minute
)

var relax = []ldap.Control{ldap.NewControlString("1.3.6.1.4.1.4203.666.5.12", true, "")}

// witness is a slapd whose ppolicy counts and locks by itself. Its clock can't be set, so the
// witness notes when each of its stamps appeared, and deletes those that the simulated clock has outrun.
type witness struct {
	*directory
	admin   *ldap.Conn
	forgets time.Duration
	stamps  map[string]map[stamp]time.Time
	// everLocked holds the users on whom ppolicy has set its lock.
	everLocked set
}

type stamp struct{ attribute, value string }

func (b *bench) witness(people, threshold int) *witness {
	w := &witness{forgets: b.forgets, stamps: map[string]map[stamp]time.Time{}, everLocked: set{}}
	w.directory = b.slapd(testenv.Options{Users: people, Schema: true, NativeLimit: threshold, NativeDuration: b.forgets})
	w.admin = start(b, func(string) (*ldap.Conn, error) { return w.Admin() }, (*ldap.Conn).Close)
	if b.err == nil {
		request := ldap.NewModifyRequest("cn=policy,"+testenv.BaseDN, nil)
		request.Replace("pwdFailureCountInterval", []string{fmt.Sprint(int(b.forgets.Seconds()))})
		b.err = w.admin.Modify(request)
	}
	return w
}

// look reports whether the directory has found a password wrong since the last look. It stamps none while it refuses.
func (w *witness) look(user string, now time.Time) (failed bool, _ error) {
	found, err := w.admin.Search(&ldap.SearchRequest{BaseDN: w.UserDN(user), Filter: "(objectClass=*)", Attributes: []string{failureTime, lockedTime}})
	if ldap.IsErrorWithCode(err, ldap.LDAPResultNoSuchObject) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	stamps := map[stamp]time.Time{}
	for _, attribute := range found.Entries[0].Attributes {
		for _, value := range attribute.Values {
			s := stamp{attribute.Name, value}
			if at, seen := w.stamps[user][s]; seen {
				stamps[s] = at
			} else if stamps[s] = now; s.attribute == failureTime {
				failed = true
			} else {
				w.everLocked[user], err = true, w.AwaitOwnLocks()
			}
		}
	}
	w.stamps[user] = stamps
	return failed, err
}

func (w *witness) isLocked(user string) bool {
	for s := range w.stamps[user] {
		if s.attribute == lockedTime {
			return true
		}
	}
	return false
}

// catchUp does to an entry what time would have done.
func (w *witness) catchUp(user string, now time.Time) error {
	outrun := func(at time.Time) bool { return now.Sub(at) >= w.forgets }
	if w.forgets == 0 || !slices.ContainsFunc(slices.Collect(maps.Values(w.stamps[user])), outrun) {
		return nil
	}
	// A right password, a new one or an unlock may have taken stamps away.
	if _, err := w.look(user, now); err != nil {
		return err
	}
	var kept []string
	for s, at := range w.stamps[user] {
		switch over := outrun(at); {
		case s.attribute == lockedTime && over:
			return w.unlock(user, now)
		case s.attribute == lockedTime:
			return nil
		case !over:
			kept = append(kept, s.value)
		}
	}
	if len(kept) == len(w.stamps[user]) {
		return nil
	}
	request := ldap.NewModifyRequest(w.UserDN(user), relax)
	request.Replace(failureTime, kept)
	return w.modify(request, user, now)
}

func (w *witness) unlock(user string, now time.Time) error {
	request := ldap.NewModifyRequest(w.UserDN(user), nil)
	request.Replace(lockedTime, []string{"000001010000Z"})
	request.Delete(lockedTime, nil)
	return w.modify(request, user, now)
}

func (w *witness) setPassword(user, password string, now time.Time) error {
	request := ldap.NewModifyRequest(w.UserDN(user), relax)
	request.Replace("userPassword", []string{password})
	request.Replace("pwdChangedTime", []string{now.Format("20060102150405Z")})
	return w.modify(request, user, now)
}

func (w *witness) modify(request *ldap.ModifyRequest, user string, now time.Time) error {
	if err := w.admin.Modify(request); err != nil {
		return err
	}
	failed, err := w.look(user, now)
	if failed {
		return errors.New("the directory has a failure that no attempt explains")
	}
	return err
}
