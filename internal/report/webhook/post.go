package webhook

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const (
	postTimeout   = 15 * time.Second
	lookupTimeout = 2 * time.Second
	// An answer of up to this size is read, so that the connection can be used again.
	maxAnswerSize = 64 << 10
)

var errGone = errors.New("the receiver answered 410 Gone, so it is sent nothing until the next reload")

// post sends a message once. With an error, it says for how long the receiver asks to be left alone.
func (s *Sender) post(ctx context.Context, t *target, m *message) (rest time.Duration, _ error) {
	body, err := m.body(s.MailOf)
	if err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, postTimeout, fmt.Errorf("no answer in %v", postTimeout))
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, t.URL, bytes.NewReader(body))
	if err != nil {
		return 0, errors.New("the url can't be used")
	}
	now := strconv.FormatInt(time.Now().Unix(), 10)
	mac := hmac.New(sha256.New, t.Secret)
	mac.Write(append([]byte(m.id+"."+now+"."), body...))
	request.Header = http.Header{
		"Content-Type": {"application/json"}, "User-Agent": {s.UserAgent},
		"Webhook-Id": {m.id}, "Webhook-Timestamp": {now},
		"Webhook-Signature": {"v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))},
	}
	// Unlike a client, a transport follows no redirect, and puts no URL into its errors.
	response, err := s.Transport.RoundTrip(request)
	if err != nil {
		// An error does quote an answer that isn't HTTP, which may be the request's echo.
		if secret := request.URL.RequestURI(); secret != "/" {
			err = errors.New(strings.ReplaceAll(err.Error(), secret, "/…"))
		}
		return 0, err
	}
	_, _ = io.CopyN(io.Discard, response.Body, maxAnswerSize)
	_ = response.Body.Close()
	switch status := response.StatusCode; {
	case status/100 == 2:
		return 0, nil
	case status == http.StatusGone:
		return 0, errGone
	case status/100 == 3:
		return 0, fmt.Errorf("the receiver answered %d, and no redirect is followed; correct the url", status)
	default:
		return restAfter(response), fmt.Errorf("the receiver answered %d", status)
	}
}

func restAfter(response *http.Response) time.Duration {
	asked := response.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(asked, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if at, err := http.ParseTime(asked); err == nil {
		return time.Until(at)
	}
	if status := response.StatusCode; status == http.StatusTooManyRequests || status >= http.StatusBadGateway {
		return time.Second
	}
	return 0
}
