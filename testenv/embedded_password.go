package testenv

import (
	"errors"
	"fmt"
)

// SetPassword gives a user of an embedded directory another password, on a profile that refuses all writes too.
// No attribute shows the change.
func (s *Server) SetPassword(name, password string) error {
	d := s.embedded
	if d == nil {
		return errors.New("only an embedded directory's passwords can be set this way")
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	user := d.entries[dnKey(s.UserDN(name))]
	if user == nil {
		return fmt.Errorf("there is no user %s", name)
	}
	user.password = password
	return nil
}
