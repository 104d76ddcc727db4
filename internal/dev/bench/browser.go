package main

import (
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
)

var (
	formToken = regexp.MustCompile(`name="csrf" value="([^"]+)"`)
	heading   = regexp.MustCompile(`<h1[^>]*>([^<]+)`)
)

// browser has the self-service page open at one source, behind a reverse proxy.
type browser struct {
	*http.Client
	base, source, token string
}

func openPage(base, source string) (*browser, error) {
	jar, _ := cookiejar.New(nil) // It fails only with options.
	b := &browser{Client: &http.Client{Jar: jar}, base: base, source: source}
	page, err := b.fetch(http.MethodGet, "/", nil)
	token := formToken.FindStringSubmatch(page)
	if token == nil {
		return nil, fmt.Errorf("the page has no form (%w): %s", err, page)
	}
	b.token = token[1]
	return b, nil
}

func (b *browser) fetch(method, path string, form url.Values) (string, error) {
	request, err := http.NewRequest(method, b.base+path, strings.NewReader(form.Encode()))
	if err != nil {
		return "", err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request.Header.Set("X-Forwarded-For", b.source)
	response, err := b.Do(request)
	if err != nil {
		return "", err
	}
	defer func() { _ = response.Body.Close() }()
	page, err := io.ReadAll(response.Body)
	if response.StatusCode >= http.StatusBadRequest {
		return "", fmt.Errorf("%s %s: %s", method, path, response.Status)
	}
	return html.UnescapeString(string(page)), err
}

func (b *browser) post(path, user, code string) (string, error) {
	return b.fetch(http.MethodPost, path, url.Values{"csrf": {b.token}, "user": {user}, "code": {code}})
}

func (b *browser) ask(user string) error {
	page, err := b.post("/", user, "")
	return shows(page, err, "we have mailed a code")
}

func shows(page string, err error, phrase string) error {
	if err == nil && !strings.Contains(page, phrase) {
		return fmt.Errorf("the page lacks %q: %s", phrase, page)
	}
	return err
}
