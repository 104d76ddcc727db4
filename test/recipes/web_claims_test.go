package recipes

import (
	"bufio"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

// claimed are the headers that a recipe sets or drops. Each is sent with the value forged.
var claimed = []string{
	"Remote-User", "Remote-Groups", "Remote-Name", "Remote-Email", "Factorlock-Token",
	"X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP", "Forwarded",
}

// signs are all that HTTP allows in a header's name, beside letters and digits.
const signs = "-_.!#$%&'*+^`|~"

var sign = regexp.MustCompile(`[^A-Za-z0-9]`)

// claim adds each claimed header, with each of the signs between its words.
func claim(header http.Header, signs string) {
	for _, name := range claimed {
		for _, between := range strings.Split(signs, "") {
			header[strings.ReplaceAll(name, "-", between)] = []string{forged, forged}
		}
	}
}

// wantOnlyTheTruth reads the headers as the most lenient CGI server would.
func (m *machine) wantOnlyTheTruth(a arrival, user, from string) {
	m.Helper()
	read := http.Header{}
	for name, values := range a.Header {
		for _, value := range values {
			read.Add(sign.ReplaceAllString(name, "-"), value)
		}
	}
	all := fmt.Sprint(a.Header)
	m.want("the application gets the user's name alone: "+all, slices.Equal(read["Remote-User"], []string{strings.ReplaceAll(user, "%", "%25")}))
	m.want("the application gets the client's address: "+all, slices.Equal(read["X-Forwarded-For"], []string{from}))
	m.want("the application gets no claim: "+all, !strings.Contains(all, forged))
	m.want("the application gets no secret: "+all, read["Authorization"] == nil && !m.holdsToken(all))
}

// signInOnWeb posts a form, with claims of another address and another user, and returns the status.
func (m *machine) signInOnWeb(from, user, password string) int {
	m.Helper()
	request := m.request(http.MethodPost, "/page?source="+forged, user, password)
	setBody(request, "a form")
	claim(request.Header, signs)
	got := m.send(from, request)
	switch {
	case got.StatusCode == http.StatusOK:
		m.wantOnlyTheTruth(m.seen(got), user, from)
		m.want("the application gets the body", m.seen(got).Body == "a form")
	case got.StatusCode < http.StatusInternalServerError:
		m.want("a refusal asks again: "+got.Status, got.StatusCode == http.StatusUnauthorized && strings.HasPrefix(got.Header.Get("WWW-Authenticate"), "Basic "))
	}
	m.want("the client gets no token", !m.holdsToken(fmt.Sprint(got.Header, got.body)))
	return got.StatusCode
}

func (m *machine) passesNoClaim() {
	// A proxy drops the headers that Connection names.
	const dropped = "REMOTE-USER, remote-remote-useruser, X-Forwarded-For, Factorlock-Token"
	for way, change := range map[string]func(*http.Request){
		"in each spelling": func(r *http.Request) { claim(r.Header, signs) },
		"over HTTP/2":      func(r *http.Request) { claim(r.Header, signs); r.ProtoMajor = 2 },
		"in other cases": func(r *http.Request) {
			r.Header["remote-user"], r.Header["REMOTE.USER"] = []string{forged}, []string{forged}
		},
		"in Connection": func(r *http.Request) { r.Header["Connection"] = []string{dropped, "Remote-User"} },
		"in an upgrade": func(r *http.Request) {
			claim(r.Header, signs)
			r.Header["Connection"], r.Header["Upgrade"] = []string{"Upgrade, " + dropped}, []string{"websocket"}
		},
		"in a trailer": func(r *http.Request) {
			setBody(r, "a form")
			r.ContentLength, r.Trailer = -1, http.Header{}
			claim(r.Trailer, "-_.")
		},
	} {
		for _, path := range []string{"/", "/php"} {
			m.Logf("claims %s, at %s", way, path)
			request := m.request(http.MethodPost, path, "bob", right)
			change(request)
			m.wantOnlyTheTruth(m.seen(m.send(home, request)), "bob", home)
		}
	}
	request := m.request(http.MethodGet, "/", "bob", secretMark)
	request.Header.Set("Connection", dropped)
	m.want("a wrong password is refused", m.send(stranger, request).StatusCode == http.StatusUnauthorized)
	m.wantCount("bob", "PASSWORD", 1, stranger)
	m.unlock("bob")

	m.passesNoClaimByHand("app.example.com", "Remote User: %[1]s\r\nRemote[User: %[1]s")
	m.passesNoClaimByHand("app.example.com", "Remote-User : %s")
	m.passesNoClaimByHand("another.example.com", "Remote_User: %[1]s\r\nRemote.User: %[1]s")
}

// passesNoClaimByHand sends lines that Go's client would not, ahead of Host. The server may also refuse them.
func (m *machine) passesNoClaimByHand(serverName, lines string) {
	conn, err := tls.DialWithDialer(dialerFrom(home), "tcp", "app.example.com:443", &tls.Config{ServerName: serverName, InsecureSkipVerify: true})
	if err != nil && serverName != "app.example.com" {
		return
	}
	m.must(err)
	defer func() { _ = conn.Close() }()
	credentials := m.request(http.MethodGet, "/", "bob", right).Header.Get("Authorization")
	_, err = fmt.Fprintf(conn, "GET /php HTTP/1.1\r\n%s\r\nHost: app.example.com\r\nAuthorization: %s\r\n\r\n", fmt.Sprintf(lines, forged), credentials)
	m.must(err)
	got, err := http.ReadResponse(bufio.NewReader(conn), nil)
	m.must(err)
	body, err := io.ReadAll(got.Body)
	m.must(errors.Join(err, got.Body.Close()))
	if got.StatusCode != http.StatusBadRequest && got.StatusCode != http.StatusMisdirectedRequest {
		m.wantOnlyTheTruth(m.seen(reply{got, string(body)}), "bob", home)
	}
}
