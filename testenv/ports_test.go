package testenv

import (
	"net"
	"runtime"
	"strings"
	"testing"
)

func TestPickedPortIsKeptUntilItsServerListens(t *testing.T) {
	addr, err := freeAddr()
	must(t, err)
	runtime.GC()
	if claim(addr) == nil {
		t.Errorf("%s can be picked twice", addr)
	}
	listener, err := net.Listen("tcp", addr)
	must(t, err)
	must(t, listener.Close())
}

func TestServerThatCannotListenSaysWhy(t *testing.T) {
	s := start(t, DS389, Options{})
	must(t, s.Stop())
	listener, err := net.Listen("tcp", strings.TrimPrefix(s.TLSURL, "ldaps://"))
	must(t, err)
	defer func() { must(t, listener.Close()) }()
	if err := s.Restart(); err == nil || !strings.Contains(err.Error(), "exit status 1") || !strings.Contains(err.Error(), "port "+portOf(s.TLSURL)) {
		t.Errorf("got %v", err)
	}
}
