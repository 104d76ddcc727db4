package e2e

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"testing"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

// smartTable blocks what fails on so many accounts.
func smartTable(accounts int) string {
	return fmt.Sprintf("[smart]\nkey = 'a-key-of-32-characters-for-tests'\nspray = { accounts = %d }\n", accounts)
}

func (l *lab) signInFrom(name, password, source string) (client.Account, error) {
	return l.daemon.Login.SignIn(l.Context(), client.SignInRequest{User: name, Password: password, Source: source})
}

func (l *lab) wantRefusal(name, password, source string, code client.Code) *client.Error {
	l.Helper()
	_, err := l.signInFrom(name, password, source)
	l.wantCode(err, code)
	refusal, _ := errors.AsType[*client.Error](err)
	return refusal
}

func (l *lab) forwardRequest(name, password, forwardedFor string) *http.Request {
	request, err := http.NewRequestWithContext(l.Context(), http.MethodGet, l.daemon.API+"/v1/forward-auth", nil)
	must(l, err)
	request.Header.Set("Factorlock-Token", daemontest.LoginToken)
	request.Header.Set("X-Forwarded-For", forwardedFor)
	request.SetBasicAuth(name, password)
	return request
}

func (l *lab) send(request *http.Request) answer {
	response, err := http.DefaultClient.Do(request)
	must(l, err)
	data, err := io.ReadAll(response.Body)
	must(l, errors.Join(err, response.Body.Close()))
	return answer{response, string(data)}
}

func TestForwardAuthTakesABrowsersBurst(t *testing.T) {
	on(t, []*site{embedded, slapd}, daemontest.Config{HTTP: "forwarders = ['127.0.0.1']", Tables: smartTable(20)}, func(l *lab) {
		burst := func(password string, status int) int {
			return parallel(30, func(int) bool { return l.send(l.forwardRequest(l.user, password, home)).StatusCode == status })
		}
		if admitted := burst(right, http.StatusNoContent); admitted != 30 {
			l.Errorf("%d of 30 were let in", admitted)
		}
		if refused := burst(wrong, http.StatusUnauthorized); refused != 30 {
			l.Errorf("%d of 30 were challenged", refused)
		}
		l.wantState(1, false)
		if source := l.status().RecentFailures[0].Source; source != home {
			l.Errorf("the failure came from %q", source)
		}
	})
}
