package ldapproxy

import (
	"bufio"
	"errors"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/factorlock/factorlock/internal/config"
)

func TestABoundClientMayIdleUnlessTheConfigSaysOtherwise(t *testing.T) {
	const week = 7 * 24 * time.Hour
	for _, c := range []struct {
		bound          bool
		timeout, stays time.Duration
	}{{true, 0, week}, {false, 0, 15 * time.Minute}, {true, time.Hour, time.Hour}, {false, time.Hour, time.Hour}} {
		synctest.Test(t, func(t *testing.T) {
			client, socket := net.Pipe()
			s := newSession(New(Options{Config: config.Proxy{IdleTimeout: c.timeout}}), socket)
			s.everBound, s.reader = c.bound, bufio.NewReader(socket)
			start := time.Now()
			defer time.AfterFunc(week, func() { _, _ = client.Write([]byte{0x30}) }).Stop()
			err := s.awaitRequest()
			if stayed := time.Since(start); stayed != c.stays || errors.Is(err, os.ErrDeadlineExceeded) != (c.stays < week) {
				t.Errorf("%+v: got %v after %s", c, err, stayed)
			}
		})
	}
}
