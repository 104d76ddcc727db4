// Package client calls factorlock's HTTP API.
//
// Let a person in only if every check succeeded and [Client.Complete] returned no error.
// No call is ever repeated by the client, so one guess can't count twice.
package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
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

// FlowType says what a flow is for.
type FlowType string

// The types of flow.
const (
	Login  FlowType = "login"
	Unlock FlowType = "unlock"
)

// Result is how an attempt ended.
type Result string

// The results.
const (
	Success Result = "success"
	Failure Result = "failure"
	// Exempt neither counts nor verifies.
	Exempt Result = "exempt"
)

// FlowRequest asks for a flow.
type FlowRequest struct {
	User string `json:"user"`
	// Type defaults to [Login].
	Type FlowType `json:"type,omitempty"`
	// Source is where the person is, such as an IP address. It is shown with their failures.
	Source string `json:"source,omitempty"`
}

// Flow is a flow that has started.
type Flow struct {
	ID      string  `json:"flow"`
	Account Account `json:"account"`
}

// Verdict is the outcome of a password check.
type Verdict struct {
	Result  Result  `json:"result"`
	Reason  string  `json:"reason"`
	Account Account `json:"account"`
}

type accountAnswer struct {
	Account Account `json:"account"`
}

// Start begins a flow.
func (c *Client) Start(ctx context.Context, request FlowRequest) (Flow, error) {
	return call[Flow](ctx, c, http.MethodPost, "/v1/flows", request)
}

// Password has the daemon check the directory's password. A wrong one is a verdict, not an error.
func (c *Client) Password(ctx context.Context, flow, password string) (Verdict, error) {
	// JSON would replace the bad bytes, and the right password would count as a wrong one.
	if !utf8.ValidString(password) {
		return Verdict{}, errors.New("the password is not UTF-8")
	}
	return call[Verdict](ctx, c, http.MethodPost, "/v1/flows/"+segment(flow)+"/password", struct {
		Password string `json:"password"`
	}{password})
}

// Reserve asks whether a credential may be checked, and returns the attempt to report on.
// An attempt that is never reported counts as a failure.
func (c *Client) Reserve(ctx context.Context, flow, method string) (string, error) {
	answer, err := call[struct {
		Attempt string `json:"attempt"`
	}](ctx, c, http.MethodPost, "/v1/flows/"+segment(flow)+"/attempts", struct {
		Method string `json:"method"`
	}{method})
	return answer.Attempt, err
}

// Report gives an attempt its result. It is safe to repeat.
func (c *Client) Report(ctx context.Context, flow, attempt string, result Result) (Account, error) {
	answer, err := call[accountAnswer](ctx, c, http.MethodPut, "/v1/flows/"+segment(flow)+"/attempts/"+segment(attempt), struct {
		Result Result `json:"result"`
	}{result})
	return answer.Account, err
}

// Complete ends a flow, and resets the counters of the methods that succeeded in it. It is safe to repeat.
func (c *Client) Complete(ctx context.Context, flow string) (Account, error) {
	answer, err := call[accountAnswer](ctx, c, http.MethodPost, "/v1/flows/"+segment(flow)+"/complete", nil)
	return answer.Account, err
}

// Status returns a user's account. Like Lock, Unlock and Locked, it needs an admin token.
func (c *Client) Status(ctx context.Context, user string) (Account, error) {
	return call[Account](ctx, c, http.MethodGet, "/v1/users/"+segment(user), nil)
}

type noteRequest struct {
	Note string `json:"note,omitempty"`
}

// Lock locks an account until an administrator unlocks it.
func (c *Client) Lock(ctx context.Context, user, note string) (Account, error) {
	return call[Account](ctx, c, http.MethodPost, "/v1/users/"+segment(user)+"/lock", noteRequest{note})
}

// Unlock lifts every lock and sets every counter to 0.
func (c *Client) Unlock(ctx context.Context, user, note string) (Account, error) {
	return call[Account](ctx, c, http.MethodPost, "/v1/users/"+segment(user)+"/unlock", noteRequest{note})
}

// Query selects a page of locked accounts.
type Query struct {
	// WouldLock asks for the accounts that a trial run would have locked instead.
	WouldLock bool
	After     Cursor
	// Limit is 1 to 5,000; 0 means 100.
	Limit int
}

// Locked returns one page of the locked accounts, ordered by name.
func (c *Client) Locked(ctx context.Context, query Query) (Page, error) {
	values := url.Values{"locked": {"true"}}
	if query.WouldLock {
		values = url.Values{"would_lock": {"true"}}
	}
	if query.After != "" {
		values.Set("after", string(query.After))
	}
	if query.Limit != 0 {
		values.Set("limit", strconv.Itoa(query.Limit))
	}
	return call[Page](ctx, c, http.MethodGet, "/v1/users?"+values.Encode(), nil)
}

// Capabilities returns the daemon's mode and the reason for it.
func (c *Client) Capabilities(ctx context.Context) (Capabilities, error) {
	return call[Capabilities](ctx, c, http.MethodGet, "/v1/capabilities", nil)
}

// segment also escapes dots, or ".." would name another route.
func segment(text string) string { return strings.ReplaceAll(url.PathEscape(text), ".", "%2E") }

func call[Answer any](ctx context.Context, c *Client, method, path string, body any) (answer Answer, err error) {
	var payload []byte
	if body != nil {
		if payload, err = json.Marshal(body); err != nil {
			return answer, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, bytes.NewReader(payload))
	if err != nil {
		return answer, err
	}
	request.Header.Set("Authorization", "Bearer "+c.token)
	request.Header.Set("Content-Type", "application/json")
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
		return answer, fmt.Errorf("%s answered %q, and not as factorlock's API does; check the URL's scheme and port", c.base, response.Status)
	}
	seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
	problem.RetryAfter = time.Duration(seconds) * time.Second
	return answer, problem
}
