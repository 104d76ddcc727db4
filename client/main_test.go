package client_test

import (
	"io"
	"log"
	"os"
	"testing"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/run/daemon"
	"github.com/factorlock/factorlock/testenv"
)

const loginToken = daemontest.LoginToken

var daemonURL string

// TestMain runs a daemon on the embedded directory for the examples.
func TestMain(m *testing.M) {
	server := must(testenv.StartEmbedded(testenv.ProfileOpenLDAP, testenv.Options{}))
	defer func() { _ = server.Stop() }()
	folder := must(os.MkdirTemp("", "factorlock-"))
	defer func() { _ = os.RemoveAll(folder) }()
	cfg := must(config.Load(must(daemontest.Config{Server: server}.Write(folder))))
	d := must(daemon.Start(daemon.Options{Config: cfg, Log: io.Discard, Stdout: io.Discard}))
	defer func() { _ = d.Close() }()
	select {
	case <-d.Ready():
	case err := <-d.Failed():
		log.Panic(err)
	}
	daemonURL = d.Addresses.API
	m.Run()
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}
