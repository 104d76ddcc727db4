// Package client calls factorlock's HTTP API.
//
// For a password alone, let a person in only if [Client.SignIn] returned no error. For several factors, use a
// flow, and let them in only if every check succeeded and [Client.Complete] returned no error.
// No call is ever repeated by the client, so one guess can't count twice.
package client

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	// defaultTimeout is above the daemon's longest default wait for a turn.
	defaultTimeout = 90 * time.Second
	maxAnswerSize  = 64 << 20
)

// Client is safe for concurrent use.
type Client struct {
	base, token string
	http        *http.Client
	intent      Intent
}

// New returns a client for the daemon at baseURL, such as "https://factorlock.example.com:8389".
// httpClient may be nil.
func New(baseURL, token string, httpClient *http.Client) (*Client, error) {
	parsed, err := url.Parse(baseURL)
	if err != nil || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Host == "" || parsed.RawQuery != "" {
		return nil, fmt.Errorf("%q is not a URL like http://127.0.0.1:8389", baseURL)
	}
	if httpClient == nil {
		httpClient = &http.Client{Timeout: defaultTimeout}
	}
	// A redirect would send a password on to somewhere else.
	direct := *httpClient
	direct.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Client{base: strings.TrimRight(baseURL, "/"), token: token, http: &direct}, nil
}

// Capabilities returns the daemon's mode and the reason for it.
func (c *Client) Capabilities(ctx context.Context) (Capabilities, error) {
	return call[Capabilities](ctx, c, http.MethodGet, "/v1/capabilities", nil)
}

// segment also escapes dots, or ".." would name another route.
func segment(text string) string { return strings.ReplaceAll(url.PathEscape(text), ".", "%2E") }

func (c *Client) notTheAPI(status string) error {
	return fmt.Errorf("%s answered %q, and not as factorlock's API does; check the URL's scheme and port", c.base, status)
}

func call[Answer any](ctx context.Context, c *Client, method, path string, body any) (answer Answer, err error) {
	var payload []byte
	if body != nil && (body != changeRequest{} || method == http.MethodPost) {
		if payload, err = json.Marshal(body); err != nil {
			return answer, err
		}
	}
	return send[Answer](ctx, c, method, path, "application/json", bytes.NewReader(payload))
}

func send[Answer any](ctx context.Context, c *Client, method, path, contentType string, body io.Reader) (answer Answer, _ error) {
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, body)
	if err != nil {
		return answer, err
	}
	request.Header.Set("Authorization", "Bearer "+c.token)
	request.Header.Set("Content-Type", contentType)
	if c.intent.Login != "" {
		request.Header.Set(LoginHeader, url.PathEscape(c.intent.Login))
	}
	response, err := c.http.Do(request)
	if err != nil {
		return answer, err
	}
	defer func() { _ = response.Body.Close() }()
	data, err := io.ReadAll(io.LimitReader(response.Body, maxAnswerSize))
	if err != nil {
		return answer, err
	}
	if response.StatusCode/100 == 2 && json.Unmarshal(data, &answer) == nil {
		return answer, nil
	}
	problem := &Error{}
	if json.Unmarshal(data, problem) != nil || problem.Code == "" {
		return answer, c.notTheAPI(response.Status)
	}
	seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
	problem.RetryAfter = time.Duration(seconds) * time.Second
	return answer, problem
}
