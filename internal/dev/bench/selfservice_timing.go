package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"net/http"
	"net/textproto"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

const (
	// significance is the p below which two samples count as told apart.
	significance = 0.01
	// controlDelay is a difference that the test must find, or else its silence means nothing.
	controlDelay = 100 * time.Microsecond
	// quietFor comes before each name, so that the page's queue never fills.
	quietFor = 5 * time.Millisecond
)

const pageTables = smart + `
[methods.MAILED]
check = "mail"
[unlock]
require = ["MAILED"]
reset = ["PASSWORD"]
[self_service]
listen = "127.0.0.1:0"
url = "https://unlock.example.test"
forwarders = ["127.0.0.1"]
[mail]
from = "it@example.test"
per_minute = 100000
server = `

// nameKind has the times of the answer to the form, a redirect, and of the page to which that leads.
type nameKind struct {
	title, prefix string
	odd           int
	delay         time.Duration
	times         [2][]time.Duration
}

// nameTimes gives a daemon's page each name once, so that every locked one causes a mail.
func nameTimes(b *bench) error {
	samples, sink := b.users/20, b.mailSink()
	if b.err != nil {
		return b.err
	}
	server := b.slapd(testenv.Options{Users: 2 * samples, Schema: true})
	c := b.factorlock("factorlock", server, daemontest.Config{Tables: pageTables + "'smtp://" + sink.Addr().String() + "'"})
	for n := 0; n < samples && b.err == nil; n++ {
		_, b.err = c.daemon.Admin.Lock(context.Background(), fmt.Sprint("u", 2*n+1), "")
	}
	if b.err != nil {
		return b.err
	}
	address := regexp.MustCompile(` self_service=(\S+)`).FindStringSubmatch(c.daemon.Log())
	if address == nil {
		return errors.New("the daemon serves no page")
	}
	visitor, err := openPage(address[1], flooder)
	if err != nil {
		return err
	}
	visitor.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	kinds := []*nameKind{
		{title: "invented", prefix: "x"}, {title: "real", prefix: "u"}, {title: "real, with a stop", prefix: "u", odd: 1},
		{title: fmt.Sprint("invented, with ", controlDelay, " added"), prefix: "y", delay: controlDelay},
	}
	for n := range samples {
		for _, i := range rand.Perm(len(kinds)) {
			if err := kinds[i].sample(visitor, n); err != nil {
				return err
			}
		}
	}
	for end := time.Now().Add(time.Minute); sink.mails.Load() != int64(samples); time.Sleep(quietFor) {
		if time.Now().After(end) {
			return fmt.Errorf("%d locked names caused %d mails", samples, sink.mails.Load())
		}
	}
	for step, title := range []string{"The first answer", "The page that it leads to"} {
		invented := kinds[0].times[step]
		fmt.Printf("\n%s, for %d names of each kind; the median for invented ones is %v\n", title, samples, medianOf(invented))
		for _, k := range kinds[1:] {
			distance, p := kolmogorovSmirnov(invented, k.times[step])
			wanted := map[bool]string{false: "not told apart", true: "told apart"}[k.delay > 0]
			judge(p < significance == (k.delay > 0), "%s: %v, D = %.3f, p = %.2g; it must be %s", k.title, medianOf(k.times[step]), distance, p, wanted)
		}
	}
	return nil
}

func (k *nameKind) sample(visitor *browser, n int) (err error) {
	time.Sleep(quietFor)
	name, began := fmt.Sprint(k.prefix, 2*n+k.odd), time.Now()
	if _, err = visitor.post("/", name, ""); err != nil {
		return err
	}
	answered := time.Now()
	page, err := visitor.fetch(http.MethodGet, "/code", nil)
	k.times[1] = append(k.times[1], time.Since(answered)+k.delay)
	k.times[0] = append(k.times[0], answered.Sub(began)+k.delay)
	return shows(page, err, "we have mailed a code")
}

func medianOf(times []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(times))[len(times)/2].Round(time.Microsecond)
}

// kolmogorovSmirnov returns the largest distance between two samples' distributions, and the chance of as much if they had
// one and the same. That is the asymptotic series, which wants some dozens in each.
func kolmogorovSmirnov(a, b []time.Duration) (distance, p float64) {
	a, b = slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b))
	m, n := float64(len(a)), float64(len(b))
	for _, t := range slices.Concat(a, b) {
		i, _ := slices.BinarySearch(a, t)
		j, _ := slices.BinarySearch(b, t)
		distance = max(distance, math.Abs(float64(i)/m-float64(j)/n))
	}
	z := distance * math.Sqrt(m*n/(m+n))
	if z < 0.2 {
		return distance, 1
	}
	for k := 1.0; k <= 100; k++ {
		p += 2 * math.Pow(-1, k-1) * math.Exp(-2*k*k*z*z)
	}
	return distance, min(p, 1)
}

// mailSink is an SMTP server that only counts.
type mailSink struct {
	net.Listener
	mails atomic.Int64
}

func (b *bench) mailSink() *mailSink {
	return start(b, func(string) (*mailSink, error) {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		sink := &mailSink{Listener: listener}
		go func() {
			for socket, err := sink.Accept(); err == nil; socket, err = sink.Accept() {
				go sink.serve(textproto.NewConn(socket))
			}
		}()
		return sink, nil
	}, (*mailSink).Close)
}

func (s *mailSink) serve(c *textproto.Conn) {
	defer func() { _ = c.Close() }()
	for reply := "220 ready"; c.PrintfLine("%s", reply) == nil; {
		line, err := c.ReadLine()
		switch reply = "250 ok"; {
		case err != nil:
			return
		case strings.EqualFold(line, "QUIT"):
			reply = "221 bye"
		case strings.EqualFold(line, "DATA") && c.PrintfLine("354 go on") == nil:
			if _, err := c.ReadDotBytes(); err == nil {
				s.mails.Add(1)
			}
		}
	}
}
