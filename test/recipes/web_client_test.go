package recipes

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
)

// arrival is what an application got. It is also its answer.
type arrival struct {
	Header http.Header
	Body   string
}

// application takes trailers for headers, as some servers do, and has a CORS policy of its own.
func application(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	for name, values := range r.Trailer {
		r.Header[name] = append(r.Header[name], values...)
	}
	w.Header().Set("Access-Control-Allow-Origin", otherSite)
	_ = json.NewEncoder(w).Encode(arrival{r.Header, string(body)})
}

const phpApplication = `<?php
foreach ($_SERVER as $name => $value) if (str_starts_with($name, "HTTP_")) $header[substr($name, 5)] = [$value];
echo json_encode(["Header" => $header, "Body" => file_get_contents("php://input")]);`

func (m *machine) startApplications() {
	listener, err := net.Listen("tcp", "127.0.0.1:8080")
	m.must(err)
	go func() { _ = http.Serve(listener, http.HandlerFunc(application)) }()
	m.must(os.WriteFile("/run/application.php", []byte(phpApplication), 0o600))
	m.serve("exec php -S 127.0.0.1:8081 /run/application.php", "Development Server")
}

func (m *machine) request(method, path, user, password string) *http.Request {
	request, err := http.NewRequestWithContext(m.Context(), method, "https://app.example.com"+path, nil)
	m.must(err)
	if user != "" {
		request.SetBasicAuth(user, password)
	}
	return request
}

func setBody(request *http.Request, body string) {
	request.Body, request.ContentLength = io.NopCloser(strings.NewReader(body)), int64(len(body))
}

type reply struct {
	*http.Response
	body string
}

// whole leaves out only the time.
func (r reply) whole() string {
	r.Header.Del("Date")
	return fmt.Sprint(r.Status, r.Header, r.body)
}

// try speaks HTTP/1.1, or HTTP/2 if the request asks for it and the server offers it.
func try(from string, request *http.Request) (reply, error) {
	transport := &http.Transport{DialContext: dialerFrom(from).DialContext, ForceAttemptHTTP2: request.ProtoMajor == 2}
	defer transport.CloseIdleConnections()
	response, err := transport.RoundTrip(request)
	if err != nil {
		return reply{}, err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	return reply{response, string(body)}, err
}

func (m *machine) send(from string, request *http.Request) reply {
	m.Helper()
	got, err := try(from, request)
	m.must(err)
	return got
}

func (m *machine) seen(got reply) (a arrival) {
	m.Helper()
	m.want("the application answers: "+got.Status, got.StatusCode == http.StatusOK)
	m.must(json.Unmarshal([]byte(got.body), &a))
	return a
}
