package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

type answer struct {
	*http.Response
	body string
}

func (l *lab) call(method, path, token, body string) answer {
	l.Helper()
	request, err := http.NewRequestWithContext(l.Context(), method, l.daemon.API+path, strings.NewReader(body))
	must(l, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	must(l, err)
	data, err := io.ReadAll(response.Body)
	must(l, err)
	must(l, response.Body.Close())
	return answer{response, string(data)}
}

func TestProblems(t *testing.T) {
	policy := "backoff = { base = '1h' }\nwait_timeout = '100ms'"
	on(t, []*site{embedded}, daemontest.Config{Policy: policy}, func(l *lab) {
		const login, admin = daemontest.LoginToken, daemontest.AdminToken
		id := l.start(l.user)
		flow := "/v1/flows/" + id
		l.attempt(id, "EMAIL", client.Failure)
		_, err := l.daemon.Login.Reserve(l.Context(), id, "APP_2FA")
		must(l, err)
		closed, err := l.daemon.Login.Reserve(l.Context(), id, "MTAN")
		must(l, err)
		for range 2 {
			account, err := l.daemon.Login.Report(l.Context(), id, closed, client.Failure)
			if err != nil || account.Counters["MTAN"] != 1 {
				l.Fatalf("got %+v, %v", account, err)
			}
		}
		for _, c := range []struct {
			method, path, token, body string
			status                    int
			code                      client.Code
		}{
			{"POST", "/v1/flows", "", `{"user":"alice"}`, 401, "unauthenticated"},
			{"POST", "/v1/flows", login + "x", `{"user":"alice"}`, 401, "unauthenticated"},
			{"GET", "/v1/users/alice", login, "", 403, "forbidden"},
			{"GET", "/v1/users?locked=true", login, "", 403, "forbidden"},
			{"POST", "/v1/users/alice/lock", login, "", 403, "forbidden"},
			{"POST", "/v1/users/alice/unlock", login, "", 403, "forbidden"},
			{"POST", "/v1/flows", login, `{"user":"alice","type":"unlock"}`, 403, "unlock_not_allowed"},
			{"POST", "/v1/flows", admin, `{"user":"nobody"}`, 404, "unknown_user"},
			{"POST", "/v1/flows/invented/complete", login, "", 404, "unknown_flow"},
			{"PUT", flow + "/attempts/invented", login, `{"result":"success"}`, 404, "unknown_flow"},
			{"POST", "/v1/users//lock", admin, "", 404, "not_found"},
			{"GET", "/v1/flows", login, "", 405, "method_not_allowed"},
			{"POST", flow + "/attempts", login, `{"method":"SMS"}`, 400, "unknown_method"},
			{"POST", flow + "/attempts", login, `{"method":"EMAIL"}`, 429, "backoff"},
			{"POST", flow + "/attempts", login, `{"method":"APP_2FA"}`, 429, "busy"},
			{"PUT", flow + "/attempts/" + closed, login, `{"result":"success"}`, 409, "attempt_closed"},
			{"PUT", flow + "/attempts/" + closed, login, `{"result":"ok"}`, 400, "invalid_request"},
			{"POST", flow + "/attempts", login, ``, 400, "invalid_request"},
			{"POST", "/v1/flows", login, `{"usr":"alice"}`, 400, "invalid_request"},
			{"POST", "/v1/flows", login, `{"user":5}`, 400, "invalid_request"},
			{"POST", "/v1/flows", login, `{"user":"alice"}{}`, 400, "invalid_request"},
			{"POST", "/v1/flows", login, `{"user":"alice","type":"other"}`, 400, "invalid_request"},
			{"POST", "/v1/flows", login, `{"user":"` + strings.Repeat("a", 5000) + `"}`, 400, "invalid_request"},
			{"POST", "/v1/flows", login, `{"user":` + strings.Repeat("[", 15000), 400, "invalid_request"},
			{"POST", flow + "/password", login, "{\"password\":\"p\xe4ss\"}", 400, "invalid_request"},
			{"POST", "/v1/flows", login, strings.Repeat(" ", 100_000), 413, "too_large"},
			{"GET", "/v1/users", admin, "", 400, "invalid_request"},
			{"GET", "/v1/users?locked=true&limit=0", admin, "", 400, "invalid_request"},
			{"GET", "/v1/users?locked=true&after=x", admin, "", 400, "invalid_request"},
		} {
			got := l.call(c.method, c.path, c.token, c.body)
			var problem client.Error
			must(l, json.Unmarshal([]byte(got.body), &problem))
			if got.StatusCode != c.status || problem.Status != c.status || problem.Code != c.code || problem.Detail == "" ||
				got.Header.Get("Content-Type") != "application/problem+json" || (got.Header.Get("Retry-After") != "") != (c.status == 429) {
				l.Errorf("%s %.40s %.40s: got %d %v %s; want %d %s", c.method, c.path, c.body, got.StatusCode, got.Header, got.body, c.status, c.code)
			}
		}
		account := l.status()
		if waits := account.BackoffUntil; len(waits) != 2 || !waits["MTAN"].Equal(account.RecentFailures[0].At.Add(time.Hour)) {
			l.Errorf("the waits are %v", waits)
		}
		l.wantState(0, false)
		l.wantMetric(`factorlock_attempts_total{method="PASSWORD",result="refused"}`, 1)
	})
}

func TestTimeoutsOfFlowsAttemptsAndLocks(t *testing.T) {
	policy := "max_failures = 0\nflow_timeout = '2m'\nattempt_timeout = '1m'\nlock_duration = '3m'"
	on(t, []*site{embeddedMSAD}, daemontest.Config{Policy: policy}, func(l *lab) {
		flow := l.start(l.user)
		_, err := l.daemon.Login.Reserve(l.Context(), flow, "MTAN")
		must(l, err)
		l.daemon.Advance(time.Minute)
		daemontest.Eventually(l, "the unreported attempt locks", func() bool { return l.status().Locked })
		l.daemon.Advance(3 * time.Minute)
		daemontest.Eventually(l, "the lock lifts", func() bool { return !l.status().Locked })
		_, err = l.daemon.Login.Complete(l.Context(), flow)
		l.wantCode(err, client.CodeFlowExpired)
		l.wantMetric(`factorlock_unlocks_total{by="expiry"}`, 1)
		wantText(l, l.daemon.Audit(), `"reason":"attempt_timeout"`, `"reason":"expiry"`)
	})
}

func TestSlowHTTPClientIsCutOff(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{}, func(l *lab) {
		conn, err := net.Dial("tcp", strings.TrimPrefix(l.daemon.API, "http://"))
		must(l, err)
		defer func() { _ = conn.Close() }()
		must(l, conn.SetDeadline(time.Now().Add(time.Minute)))
		_, err = io.WriteString(conn, "POST /v1/flows HTTP/1.1\r\nHost: x\r\n")
		must(l, err)
		l.wantSignIn(l.user, right, client.Success)
		_, err = io.ReadAll(conn)
		must(l, err)
	})
}

func TestCallersCannotAddSeriesOrLeakSecrets(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{}, func(l *lab) {
		series := func() int {
			_, text := l.daemon.Get("/metrics")
			return strings.Count(text, "\nfactorlock_")
		}
		before, flow, conn := series(), l.start(l.user), l.dial(l.daemon.Proxy)
		for i := range 2500 {
			word := fmt.Sprint("invented-", i)
			l.call("POST", "/v1/flows", daemontest.LoginToken, `{"user":"`+word+`"}`)
			l.call("POST", "/v1/flows/"+flow+"/attempts", daemontest.LoginToken, `{"method":"`+word+`"}`)
			l.call("GET", []string{"/", "/v1/users/"}[i%2]+word, word, "")
			l.wantResult(conn.Bind("cn="+word, wrong), invalid)
		}
		l.wantSignIn(l.user, wrong, client.Failure)
		l.wantSignIn(l.user, right, client.Success)
		if after := series(); after != before {
			l.Errorf("%d series became %d", before, after)
		}
		l.wantMetric("factorlock_unknown_users_total", 5000)
		_, metrics := l.daemon.Get("/metrics")
		must(l, l.daemon.Close())
		written := l.daemon.Log() + l.daemon.Audit()
		for _, secret := range []string{right, wrong, daemontest.LoginToken, l.server.ServicePassword, "invented-"} {
			if strings.Contains(written+metrics, secret) {
				l.Errorf("%q was written down", secret)
			}
		}
		if lines := strings.Count(written, "\n"); lines > 100 {
			l.Errorf("the flood made %d lines", lines)
		}
	})
}
