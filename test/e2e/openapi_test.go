package e2e

import (
	"bytes"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"
	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/dev/dclogtest"
)

// validator checks each request and answer against the OpenAPI file.
type validator struct {
	router routers.Router
	seen   map[string]bool
}

func (v validator) RoundTrip(request *http.Request) (*http.Response, error) {
	route, parameters, err := v.router.FindRoute(request)
	if err != nil {
		return nil, err
	}
	v.seen[route.Path] = true
	input := &openapi3filter.RequestValidationInput{
		Request: request, Route: route, PathParams: parameters,
		Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, SkipSettingDefaults: true},
	}
	if err := openapi3filter.ValidateRequest(request.Context(), input); err != nil {
		return nil, err
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	body, err := io.ReadAll(response.Body)
	if _ = response.Body.Close(); err != nil {
		return nil, err
	}
	response.Body = io.NopCloser(bytes.NewReader(body))
	answer := &openapi3filter.ResponseValidationInput{RequestValidationInput: input, Status: response.StatusCode, Header: response.Header}
	return response, openapi3filter.ValidateResponse(request.Context(), answer.SetBodyBytes(body))
}

func TestTrafficMatchesTheOpenAPIFile(t *testing.T) {
	on(t, []*site{embeddedMSAD}, daemontest.Config{Policy: "max_failures = 0\nlock_duration = '1h'", Tables: smartTable(2) + "\nlock_by_source = true\nguesses_per_month = 100\n[journal]"}, func(l *lab) {
		spec, err := openapi3.NewLoader().LoadFromFile("../../docs/openapi.yaml")
		must(l, err)
		spec.Servers = nil
		v := validator{seen: map[string]bool{}}
		v.router, err = legacy.NewRouter(spec)
		must(l, err)
		api, err := client.New(l.daemon.API, daemontest.AdminToken, &http.Client{Transport: v})
		must(l, err)
		l.daemon.Login, l.daemon.Admin = api, api

		_, err = api.SignIn(l.Context(), client.SignInRequest{User: l.user, Password: right, Source: home, Device: "a cookie"})
		must(l, err)
		request := l.forwardRequest(l.user, right, home)
		response, err := v.RoundTrip(request)
		must(l, err)
		must(l, response.Body.Close())
		l.wantSignIn(l.user, right, client.Success)
		l.attempt(l.start(l.user), "MTAN", client.Failure)
		_, err = l.signIn(l.user, right)
		l.wantCode(err, client.CodeLocked)
		_, err = api.Lock(l.Context(), l.user, "a note")
		must(l, err)
		if !l.isListed() || !l.status().Locked {
			l.Error("the user is not shown as locked")
		}
		_, err = api.Unlock(l.Context(), l.user, "")
		must(l, err)
		l.wantRefusal(l.user, wrong, elsewhere, client.CodeWrongPassword)
		l.wantRefusal("invented", "another", elsewhere, client.CodeUnknownUser)
		l.wantRefusal(l.user, right, elsewhere, client.CodeBlocked)
		blocks, err := api.Blocks(l.Context())
		if err != nil || len(blocks) != 1 {
			l.Fatalf("got %v, %v", blocks, err)
		}
		_, err = api.LiftBlock(l.Context(), blocks[0].ID)
		must(l, err)
		_, err = api.UnlockAll(l.Context(), client.BulkUnlock{Method: "PASSWORD", Since: blocks[0].Since.Add(-time.Hour), ExceptExposed: true, Limit: 1})
		must(l, err)
		_, err = api.Forget(l.Context(), l.user, home)
		must(l, err)
		_, err = api.Allow(l.Context(), l.user, home)
		must(l, err)
		_, err = api.With(client.Intent{Note: "lost", Login: "root", Revision: l.status().Revision}).ForgetAll(l.Context(), l.user)
		must(l, err)
		_, err = api.Access(l.Context(), l.user, home, "")
		must(l, err)
		_, err = api.Actions(l.Context(), client.ActionQuery{Limit: 5})
		must(l, err)
		now := time.Now().Add(-time.Minute)
		log := dclogtest.Samba(now, "kerberos", "WRONG_PASSWORD", l.user, home) + dclogtest.Windows("dc1", 1, 4740, now, "TargetUserName", l.user) + "{"
		if got, err := api.ImportDirectoryEvents(l.Context(), strings.NewReader(log)); got.Stored != 2 || len(got.Errors) != 1 || l.status().Directory.Sources == nil {
			l.Errorf("got %+v, %v", got, err)
		}
		_, err = api.SiteReport(l.Context(), time.Time{})
		must(l, err)
		_, err = api.Source(l.Context(), home, blocks[0].Since.Add(-time.Hour))
		must(l, err)
		_, err = api.Capabilities(l.Context())
		must(l, err)
		must(l, l.admin().Del(ldap.NewDelRequest(l.dn, nil)))
		_, err = api.Erase(l.Context(), l.user)
		must(l, err)
		if len(v.seen) != spec.Paths.Len() {
			l.Errorf("only these routes were used: %v", v.seen)
		}
	})
}
