package client_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/factorlock/factorlock/client"
)

// answering returns a client whose server always gives one answer, and the requests that it got.
func answering(t *testing.T, status int, body string, header ...string) (*client.Client, *[]string) {
	var requests []string
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		sent, _ := io.ReadAll(r.Body)
		requests = append(requests, strings.TrimSpace(r.Method+" "+r.RequestURI+" "+string(sent)))
		if got := r.Header.Get("Authorization"); got != "Bearer secret" {
			t.Errorf("the token was sent as %q", got)
		}
		if header != nil {
			w.Header().Set(header[0], header[1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}))
	t.Cleanup(server.Close)
	api, err := client.New(server.URL+"/under/", "secret", nil)
	if err != nil {
		t.Fatal(err)
	}
	return api, &requests
}

var alice = client.SignInRequest{User: "alice", Password: "secret"}

func TestNewRefusesWhatIsNoURL(t *testing.T) {
	for _, url := range []string{"", "localhost:8389", "ldap://localhost", "http://", "http://localhost?x=1"} {
		if _, err := client.New(url, "secret", nil); err == nil {
			t.Errorf("%q was taken", url)
		}
	}
}

func TestArgumentsStayText(t *testing.T) {
	api, requests := answering(t, http.StatusOK, `{}`)
	ctx := t.Context()
	_, _ = api.Status(ctx, "../blocks?x#")
	_, _ = api.Forget(ctx, "..", "2001:db8::/64")
	_, _ = api.Locked(ctx, client.Query{WouldLock: true, After: "a&locked=true", Limit: 7})
	_, _ = api.UnlockAll(ctx, client.BulkUnlock{Since: time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC), Note: `"`})
	// An older daemon refuses fields that it doesn't know.
	_, _ = api.Report(ctx, "f", "a", client.Success)
	_, _ = api.ReportAndComplete(ctx, "f", "a", client.Success)
	if diff := cmp.Diff([]string{
		"GET /under/v1/users/%2E%2E%2Fblocks%3Fx%23",
		"DELETE /under/v1/users/%2E%2E/familiar/2001:db8::%2F64",
		"GET /under/v1/users?after=a%26locked%3Dtrue&limit=7&would_lock=true",
		`POST /under/v1/unlock-all {"since":"2026-01-02T03:04:05Z","note":"\""}`,
		`PUT /under/v1/flows/f/attempts/a {"result":"success"}`,
		`PUT /under/v1/flows/f/attempts/a {"result":"success","complete":true}`,
	}, *requests); diff != "" {
		t.Error(diff)
	}
}

func TestAProblemBecomesAnError(t *testing.T) {
	api, requests := answering(t, http.StatusTooManyRequests, `{"status":429,"code":"blocked","detail":"why","later":1}`, "Retry-After", "90")
	_, err := api.SignIn(t.Context(), alice)
	got, _ := errors.AsType[*client.Error](err)
	if diff := cmp.Diff(&client.Error{Status: 429, Code: client.CodeBlocked, Detail: "why", RetryAfter: 90 * time.Second}, got); diff != "" || len(*requests) != 1 {
		t.Errorf("after %d requests: %s", len(*requests), diff)
	}
}

func TestAnotherServersAnswerSignsNobodyIn(t *testing.T) {
	for _, c := range []struct {
		status int
		body   string
	}{{200, "<html>"}, {200, "{}"}, {200, `{"result":"failure"}`}, {204, ""}, {307, ""}, {502, `{"result":"success"}`}} {
		api, requests := answering(t, c.status, c.body, "Location", "/elsewhere")
		_, err := api.SignIn(t.Context(), alice)
		if err == nil || !strings.Contains(err.Error(), "not as factorlock's API does") || client.CodeOf(err) != "" || len(*requests) != 1 {
			t.Errorf("%d %s: got %v after %d requests", c.status, c.body, err, len(*requests))
		}
	}
}

func TestAPasswordThatJSONWouldChangeIsNotSent(t *testing.T) {
	api, requests := answering(t, http.StatusOK, `{"result":"success"}`)
	_, signInErr := api.SignIn(t.Context(), client.SignInRequest{User: "alice", Password: "p\xe4ss"})
	_, flowErr := api.Password(t.Context(), "f", "p\xe4ss")
	if signInErr == nil || flowErr == nil || len(*requests) != 0 {
		t.Errorf("got %v and %v, and sent %v", signInErr, flowErr, *requests)
	}
}
