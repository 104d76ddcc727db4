package recipes

import (
	"cmp"
	"net"
	"net/http"
	"net/http/httputil"
	"slices"
	"strings"
	"testing"
)

const (
	// cdn is in the network that the pages list.
	cdn       = "10.0.0.9"
	otherSite = "https://www.example.com"
)

func TestNginxOptions(t *testing.T)   { nginx.test(t, (*machine).webOptions) }
func TestCaddyOptions(t *testing.T)   { caddy.test(t, (*machine).webOptions) }
func TestTraefikOptions(t *testing.T) { traefik.test(t, (*machine).webOptions) }

func (m *machine) webOptions(w webServer) {
	m.startWeb(w, w.addSteps(m)+pageTables)
	m.linksToThePage()
	m.answersPreflights()
	m.passesNoClaim()

	m.startCDN()
	m.countsAndLocks(promises{signIn: func(from, user, password string) bool {
		request := m.request(http.MethodGet, "/", user, password)
		request.URL.Scheme, request.URL.Host = "http", "127.0.0.1:8000"
		// The stranger claims to be the owner.
		request.Header.Set("X-Forwarded-For", home)
		request.Header.Set("X-Real-IP", home)
		return m.send(from, request).StatusCode == http.StatusOK
	}})

	m.must(m.daemons[0].Close())
	m.daemons = nil
	m.startDaemon(m.directory.URL, m.step("config")+m.ourGroup((&machine{T: m.T, page: "README.md"}).step("group")))
	m.admitsOnlyBob(func(user, password string) string {
		return m.send(home, m.request(http.MethodGet, "/", user, password)).whole()
	})
}

const pageTables = `
[methods.MAILED]
check = "mail"
[unlock]
require = ["MAILED"]
reset = ["PASSWORD"]
[mail]
server = "smtp://127.0.0.1:2525"
from = "it@example.com"
[self_service]
url = "https://unlock.example.com"
forwarders = ["127.0.0.1"]
`

func (m *machine) linksToThePage() {
	var first string
	for _, user := range []string{"", "nobody", "bob"} {
		request := m.request(http.MethodGet, "/logo.png", user, "wrong")
		request.Header.Set("Accept", "text/html,*/*")
		got := m.send(stranger, request)
		first = cmp.Or(first, got.body)
		m.want("the refusal of "+user+" is the same page with a link, and asks again: "+got.body, got.StatusCode == http.StatusUnauthorized && got.body == first &&
			strings.Contains(got.body, `<a href="https://unlock.example.com">`) && strings.HasPrefix(got.Header.Get("Content-Type"), "text/html") && got.Header.Get("WWW-Authenticate") != "")
	}
	m.unlock("bob")
}

// startCDN runs a proxy that adds its client's address to X-Forwarded-For.
func (m *machine) startCDN() {
	listener, err := net.Listen("tcp", "127.0.0.1:8000")
	m.must(err)
	proxy := &httputil.ReverseProxy{
		Transport: &http.Transport{DialContext: dialerFrom(cdn).DialContext},
		Rewrite: func(r *httputil.ProxyRequest) {
			r.Out.URL.Scheme, r.Out.URL.Host = "https", "app.example.com"
			r.Out.Header["X-Forwarded-For"] = r.In.Header["X-Forwarded-For"]
			r.SetXForwarded()
		},
	}
	go func() { _ = http.Serve(listener, proxy) }()
}

func (m *machine) preflight(path string) *http.Request {
	request := m.request(http.MethodOptions, path, "", "")
	request.Header = http.Header{"Origin": {otherSite}, "Access-Control-Request-Method": {"PUT"}, "Access-Control-Request-Headers": {"authorization"}}
	return request
}

func (m *machine) answersPreflights() {
	allowed := func(got reply) bool {
		return slices.Equal(got.Header["Access-Control-Allow-Origin"], []string{otherSite}) && got.Header.Get("Access-Control-Allow-Credentials") == "true"
	}
	got := m.send(home, m.preflight("/"))
	m.want("a preflight passes: "+got.Status, got.StatusCode/100 == 2 && allowed(got) &&
		strings.Contains(got.Header.Get("Access-Control-Allow-Methods"), "PUT") && strings.Contains(got.Header.Get("Access-Control-Allow-Headers"), "Authorization"))
	for password, status := range map[string]int{right: http.StatusOK, secretMark: http.StatusUnauthorized} {
		call := m.request(http.MethodPut, "/", "bob", password)
		call.Header.Set("Origin", otherSite)
		got = m.send(home, call)
		m.want("the page may read the answer: "+got.Status, got.StatusCode == status && allowed(got))
	}
	m.want("a refusal asks again", m.signInOnWeb(stranger, "", "") == http.StatusUnauthorized)
	m.unlock("bob")

	for _, path := range []string{"/", "/php"} {
		for _, method := range []string{http.MethodOptions, http.MethodGet, http.MethodPost} {
			for _, without := range []string{"", "Origin", "Access-Control-Request-Method"} {
				request := m.preflight(path)
				request.Method = method
				request.Header.Del(without)
				got = m.send(stranger, request)
				m.want("nothing like a preflight reaches an application: "+got.body, got.StatusCode == http.StatusUnauthorized || got.StatusCode/100 == 2 && got.body == "")
			}
		}
	}
	request := m.preflight("/")
	request.Header.Set("Origin", "https://stranger.example.com")
	m.want("no other site is allowed", slices.Contains([]string{"", otherSite}, m.send(stranger, request).Header.Get("Access-Control-Allow-Origin")))
}
