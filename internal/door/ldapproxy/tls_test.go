package ldapproxy

import (
	"errors"
	"testing"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

// A listener that needs TLS is off loopback, so this is tested without one.
func TestPasswordsNeedTLSWhereItIsRequired(t *testing.T) {
	server := New(Options{Config: config.Proxy{RequireTLS: true}})
	server.SetBackend(Backend{})
	c := newSession(server, scripted{})
	bind := c.tryBind(request{}, ldapwire.Element{}, "cn=a", ldapwire.Element{Tag: ldapwire.TagSimplePassword, Body: []byte("secret")})
	for _, err := range []error{bind.err, c.changePassword(request{}, &passwordChange{})} {
		if !errors.Is(err, errNeedsTLS) {
			t.Errorf("got %v", err)
		}
	}
}
