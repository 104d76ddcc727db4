package testenv

import (
	"errors"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// AwaitOwnLocks returns once the server enforces every lock that it has set so far. OpenLDAP stamps a lock by the
// precise clock, and ignores it until its coarse clock gets there: some milliseconds, at the start of a second.
func (s *Server) AwaitOwnLocks() error {
	if s.Kind != OpenLDAP {
		return nil
	}
	stamped := time.Now().Truncate(time.Second)
	return s.await("the clock to catch up", func(admin *ldap.Conn) (bool, error) {
		now, err := slapdClock(admin)
		return !now.Before(stamped), err
	})
}

func slapdClock(admin *ldap.Conn) (time.Time, error) {
	const clockDN, attribute = "cn=Current,cn=Time,cn=Monitor", "monitorTimestamp"
	found, err := admin.Search(&ldap.SearchRequest{BaseDN: clockDN, Filter: "(objectClass=*)", Attributes: []string{attribute}})
	if err != nil {
		return time.Time{}, err
	}
	if len(found.Entries) == 0 {
		return time.Time{}, errors.New("the administrator can't read " + clockDN)
	}
	return time.Parse("20060102150405Z", found.Entries[0].GetAttributeValue(attribute))
}
