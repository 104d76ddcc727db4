package httpapi

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/factorlock/factorlock/client"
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
		wanted := map[reflect.Kind]string{reflect.Bool: "true or false", reflect.Int: "a whole number"}[mismatch.Type.Kind()]
		return invalid(fmt.Sprintf("%q must be %s", mismatch.Field[strings.LastIndex(mismatch.Field, ".")+1:], cmp.Or(wanted, "a string")))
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
