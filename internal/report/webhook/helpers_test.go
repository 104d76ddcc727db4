package webhook

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/lockout"
)

var secret = []byte("0123456789abcdef0123456789abcdef")

func hook(url string) config.Webhook {
	return config.Webhook{URL: url, Secret: secret, Events: []string{"lock", "unlock", "block", "sprayed_password_used"}}
}

func lockOf(name string) lockout.Event {
	return lockout.Event{Kind: lockout.EventLock, User: lockout.User{ID: "id-" + name, Name: name}, Lock: &lockout.Lock{Reason: lockout.LockedByFailures}}
}

// try is one request, as its receiver saw it.
type try struct {
	host, id, body, user string
	at                   time.Time
	verified             bool
}

// rig is a sender whose requests reach no network, so that it can run on a fake clock.
type rig struct {
	*Sender
	answer func(http.ResponseWriter, *http.Request, try)

	mu    sync.Mutex
	tries []try
	log   strings.Builder
}

func newRig(t *testing.T, answer func(http.ResponseWriter, *http.Request, try), hooks ...config.Webhook) *rig {
	r := &rig{answer: answer}
	r.Sender = New(Options{
		Transport: r, Logger: slog.New(slog.NewTextHandler(&r.log, nil)),
		MailOf: func(_ context.Context, user lockout.User) string { return user.Name + "@example.test" },
	})
	r.Set(hooks)
	t.Cleanup(r.stop)
	return r
}

func (r *rig) stop() {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	r.Close(ctx)
}

func (r *rig) RoundTrip(request *http.Request) (*http.Response, error) {
	body, _ := io.ReadAll(request.Body)
	var p payload
	verifier, _ := standardwebhooks.NewWebhookRaw(secret)
	verified := verifier.Verify(body, request.Header) == nil && json.Unmarshal(body, &p) == nil
	seen := try{request.URL.Host, request.Header.Get("webhook-id"), string(body), p.Data.User, time.Now(), verified}
	r.mu.Lock()
	r.tries = append(r.tries, seen)
	r.mu.Unlock()
	recorder := httptest.NewRecorder()
	if !verified {
		recorder.WriteHeader(http.StatusUnauthorized)
	} else if r.answer != nil {
		r.answer(recorder, request, seen)
	}
	if err := context.Cause(request.Context()); err != nil {
		return nil, err
	}
	return recorder.Result(), nil
}

// after lets time pass, and returns all tries so far.
func (r *rig) after(d time.Duration) []try {
	time.Sleep(d)
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.tries)
}

func (r *rig) want(t *testing.T, queued int, delivered, lost int64) {
	t.Helper()
	if got := r.Counts(); got.Queued != queued || got.Delivered != delivered || got.Lost != lost {
		t.Errorf("got %+v, want %d queued, %d delivered and %d lost", got, queued, delivered, lost)
	}
}

func always(status int) func(http.ResponseWriter, *http.Request, try) {
	return func(w http.ResponseWriter, _ *http.Request, _ try) { w.WriteHeader(status) }
}
