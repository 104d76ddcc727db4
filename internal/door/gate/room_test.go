package gate

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"
)

const size = 64

type guest struct {
	net.Conn
	Place
	closed bool
}

func (g *guest) Close() error { g.closed = true; return nil }

type hall struct {
	*Gate
	log strings.Builder
}

func newHall() *hall {
	h := &hall{}
	h.Gate = New(Options{Name: "proxy", Size: size, Balancers: []netip.Prefix{netip.MustParsePrefix("10.0.0.2/32")}, Logger: slog.New(slog.NewTextHandler(&h.log, nil))})
	return h
}

// come connects as a door would. A balancer's client is written "CLIENT through BALANCER".
func (h *hall) come(from, account string, busy bool) *guest {
	g := &guest{}
	client, peer, balanced := strings.Cut(from, " through ")
	if !balanced {
		peer = client
	}
	if h.Enter(&g.Place, g, netip.MustParseAddr(peer)) && balanced {
		h.Arrive(&g.Place, g, netip.MustParseAddr(client))
	}
	if account != "" {
		g.Prove(account)
	}
	if busy {
		g.Working()
	}
	return g
}

func TestAFloodCostsOnlyItsSender(t *testing.T) {
	one := func(from string) func(int) string { return func(int) string { return from } }
	many := func(format string) func(int) string { return func(i int) string { return fmt.Sprintf(format, i) } }
	for name, c := range map[string]struct {
		from           func(int) string
		account, other string
		busy           bool
		logged         string
	}{
		"silent":                   {one("192.0.2.1"), "", "192.0.2.2", false, "most_from=192.0.2.1 address_holds=62"},
		"busy":                     {one("192.0.2.1"), "", "192.0.2.2", true, "most_from=192.0.2.1"},
		"one IPv6 network":         {many("2001:db8::%x"), "", "2001:db8:1::1", true, "most_from=2001:db8::/64"},
		"through a balancer":       {one("192.0.2.1 through 10.0.0.2"), "", "192.0.2.2 through 10.0.0.2", true, "most_from=192.0.2.1"},
		"an account behind a NAT":  {one("192.0.2.1"), "mallory", "192.0.2.1", true, "most_as=mallory account_holds=62"},
		"an account from all over": {many("2001:db8:%x::1"), "mallory", "192.0.2.2", false, "most_as=mallory"},
	} {
		h := newHall()
		others := []*guest{h.come(c.other, "wiki", false), h.come(c.other, "", false)}
		for i := range 4 * size {
			h.come(c.from(i), c.account, c.busy)
			if i == 2*size {
				others = append(others, h.come(c.other, "", false))
			}
		}
		for i, other := range others {
			if other.closed {
				t.Errorf("%s: connection %d of the others was closed", name, i)
			}
		}
		if log := h.log.String(); h.Len() != size || strings.Count(log, "\n") != 1 || !strings.Contains(log, c.logged) {
			t.Errorf("%s: %d connections; want one line with %q in: %s", name, h.Len(), c.logged, log)
		}
	}
}

func TestStrangersFromAllOverLeaveAnApplicationItsPool(t *testing.T) {
	h := newHall()
	var pool []*guest
	for range size / 2 {
		pool = append(pool, h.come("192.0.2.2", "wiki", false))
	}
	for i := range 4 * size {
		if h.come(fmt.Sprintf("2001:db8:%x::1", i), "", false).closed {
			t.Fatal("a newcomer was refused")
		}
	}
	for _, g := range pool {
		if g.closed {
			t.Fatal("the application lost a connection")
		}
	}
}

func TestAmongEqualsTheLongestSilentGivesWay(t *testing.T) {
	h := newHall()
	var guests []*guest
	for i := range size {
		guests = append(guests, h.come("192.0.2.1", fmt.Sprint("user", max(i, 2)), false))
	}
	guests[40].Waiting(time.Now().Add(-time.Hour))
	h.come("192.0.2.1", "", false)
	for i, g := range guests {
		if g.closed != (i == 40) {
			t.Errorf("connection %d: closed is %v", i, g.closed)
		}
	}
}

func TestNobodyInterruptsHisOwnRequests(t *testing.T) {
	h := newHall()
	for range size {
		h.come("192.0.2.1", "", true)
	}
	if !h.come("192.0.2.1", "", true).closed || !h.come("192.0.2.1 through 10.0.0.2", "", true).closed {
		t.Error("he got a further place")
	}
}

func TestEveryPlaceComesBack(t *testing.T) {
	h, random := newHall(), rand.New(rand.NewPCG(1, 2))
	var guests []*guest
	for range 2000 {
		from := fmt.Sprint("192.0.2.", random.IntN(5), []string{"", " through 10.0.0.2"}[random.IntN(2)])
		guests = append(guests, h.come(from, []string{"", "a", "b"}[random.IntN(3)], random.IntN(2) == 0))
		guests[random.IntN(len(guests))].forward(netip.MustParseAddr("198.51.100.1"))
		guests[random.IntN(len(guests))].Leave()
		if h.Len() > size {
			t.Fatalf("%d connections", h.Len())
		}
	}
	for _, g := range guests {
		g.Leave()
	}
	if h.Len() != 0 || len(h.room.held) != 0 || h.room.strangers != 0 {
		t.Errorf("left are %d, %v and %d strangers", h.Len(), h.room.held, h.room.strangers)
	}
}
