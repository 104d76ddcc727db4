package mailer

import (
	"errors"
	"time"
)

const (
	firstRetry, slowestRetry = time.Second, time.Minute
	// probeEvery finds an outage before a mail does. It is also the wait after a refused password, so as not to lock that account.
	probeEvery = 10 * time.Minute
)

// pace says when the server may be asked.
type pace struct {
	// retry ends the wait after a failure, and probe is when to ask without a mail.
	retry, probe time.Time
	failures     int
	// sent has the times of the last minute's mails.
	sent []time.Time
}

func (p *pace) reset() { *p = pace{sent: p.sent} }

func retryAfter(failures int) time.Duration {
	return min(firstRetry<<min(failures-1, 10), slowestRetry)
}

func (p *pace) answered(now time.Time) {
	p.reset()
	p.probe = now.Add(probeEvery)
}

func (p *pace) failed(now time.Time, err error) {
	p.failures++
	if p.retry = now.Add(retryAfter(p.failures)); errors.Is(err, errPassword) {
		p.retry = now.Add(probeEvery)
	}
	p.probe = p.retry
}

// nextMail returns the earliest time for another mail.
func (p *pace) nextMail(now time.Time, perMinute int) time.Time {
	for len(p.sent) > 0 && now.Sub(p.sent[0]) >= time.Minute {
		p.sent = p.sent[1:]
	}
	if perMinute > 0 && len(p.sent) >= perMinute {
		if free := p.sent[len(p.sent)-perMinute].Add(time.Minute); free.After(p.retry) {
			return free
		}
	}
	return p.retry
}
