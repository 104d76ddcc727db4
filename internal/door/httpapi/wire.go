package httpapi

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/lockout"
)

const (
	maxBodySize = 16 << 10
	// writeTimeout starts with the answer, since an attempt may wait for its turn before that.
	writeTimeout = 30 * time.Second
)

// decode takes no body for an empty object. It is strict: a misspelt field that was skipped could change what a call means.
func (c call) decode(body any) error {
	tooLarge := func() error {
		return problem(client.CodeTooLarge, fmt.Sprintf("the body is larger than %d bytes", maxBodySize))
	}
	invalid := func(detail string) error { return problem(client.CodeInvalidRequest, detail) }
	if c.ContentLength > maxBodySize {
		return tooLarge()
	}
	data, err := io.ReadAll(io.LimitReader(c.Body, maxBodySize+1))
	if len(data) > maxBodySize {
		return tooLarge()
	}
	data = bytes.TrimSpace(bytes.TrimPrefix(data, []byte("\uFEFF")))
	switch {
	case err != nil:
		return invalid("the body did not arrive whole and in time")
	case len(data) == 0:
		return nil
	case !utf8.Valid(data):
		return invalid("the body is not UTF-8")
	case data[0] != '{':
		return invalid("the body is not a JSON object")
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(body)
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return invalid(fmt.Sprintf("%q must be a string", mismatch.Field))
	}
	if err != nil && strings.HasPrefix(err.Error(), "json: unknown field") {
		return invalid(fmt.Sprintf("the body has an %.80s", strings.TrimPrefix(err.Error(), "json: ")))
	}
	if err != nil || decoder.InputOffset() != int64(len(data)) {
		// The parser's own message may quote a part of a password.
		return invalid("the body is not valid JSON")
	}
	return nil
}

func writeJSON(w http.ResponseWriter, status int, contentType string, body any) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(writeTimeout))
	header := w.Header()
	header.Set("Content-Type", contentType)
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // A caller that has hung up can't be told.
}

func accountOf(a lockout.Account) client.Account {
	account := client.Account{
		ID: a.ID, Name: a.Name, DN: a.DN, Locked: a.Lock != nil, Lock: lockOf(a.Lock), WouldLock: lockOf(a.WouldLock),
		Counters: byID(a.Counters), Remaining: byID(a.Remaining), BackoffUntil: byID(a.Waits),
		Directory: client.DirectoryState{Locked: a.Native.Lock != nil, Failures: a.Native.Failures},
	}
	for _, f := range a.Recent {
		account.RecentFailures = append(account.RecentFailures, client.RecentFailure{Method: string(f.Method), At: f.At, By: f.By, Source: f.Source})
	}
	return account
}

func lockOf(l *lockout.Lock) *client.Lock {
	if l == nil {
		return nil
	}
	return &client.Lock{Reason: string(l.Reason), Method: string(l.Method), Since: timeOf(l.Since), Until: timeOf(l.Until), By: l.By, Note: l.Note}
}

func timeOf(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC())
}

func byID[V any](values map[lockout.Method]V) map[string]V {
	if values == nil {
		return nil
	}
	converted := make(map[string]V, len(values))
	for method, value := range values {
		converted[string(method)] = value
	}
	return converted
}
