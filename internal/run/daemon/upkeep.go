package daemon

import (
	"context"
	"time"

	"github.com/factorlock/factorlock/capability"
)

const (
	retryInterval = time.Second
	// A survey follows a change of locks, or else the interval, but takes at most a 50th of the time.
	surveyInterval       = 10 * time.Second
	shortestRest         = 100 * time.Millisecond
	longestRest          = 5 * time.Minute
	restPerSurveyTime    = 50
	sidecarCheckInterval = 2 * time.Second
	// A check of the directory shows in its log as a failed Modify, so it is rare unless a write fails.
	directoryCheckInterval = 5 * time.Minute
)

// sleep ends early on a signal, and is false if the daemon is stopping.
func sleep(ctx context.Context, d time.Duration, signal <-chan struct{}) bool {
	select {
	case <-time.After(d):
	case <-signal:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

func (d *Daemon) keepFlushing(ctx context.Context, b *backend) {
	for failing := false; sleep(ctx, retryInterval, nil); {
		owed, err := b.engine.Flush(ctx)
		if err != nil && !failing {
			d.logger.Error("results can't be stored; their users are refused until they can", "users", owed, "error", err)
		}
		failing = err != nil
	}
}

func (d *Daemon) keepChecking(ctx context.Context, b *backend) {
	interval := sidecarCheckInterval
	if b.plan.Mode == capability.Directory {
		interval = directoryCheckInterval
	}
	for sleep(ctx, interval, d.storeFailed) {
		for {
			err := b.opened.Store.Check(ctx)
			if ctx.Err() != nil {
				return
			}
			wasDown := d.health.store.get() != nil
			if d.health.store.set(err); err != nil && !wasDown {
				d.logger.Error("the store is down", "error", err)
			} else if err == nil && wasDown {
				d.logger.Info("the store is back")
				wake(d.locksChanged)
			}
			if !sleep(ctx, retryInterval, nil) || err == nil {
				break
			}
		}
	}
}

func (d *Daemon) keepSurveying(ctx context.Context, b *backend, took time.Duration) {
	for {
		if survey := d.health.survey.Load(); survey != nil {
			if err := b.engine.Tidy(ctx, *survey); err != nil {
				d.logger.Warn("expired parts of records could not be cleaned away", "error", err)
			}
		}
		rest := min(max(took*restPerSurveyTime, shortestRest), longestRest)
		if !sleep(ctx, rest, nil) || !sleep(ctx, surveyInterval-rest, d.locksChanged) {
			return
		}
		took = d.survey(ctx, b)
	}
}

// survey returns how long a successful one took.
func (d *Daemon) survey(ctx context.Context, b *backend) time.Duration {
	if b.plan.Mode == capability.Unsupported {
		return 0
	}
	start := time.Now()
	survey, err := b.engine.Survey(ctx)
	if err == nil {
		if last := d.health.survey.Swap(&survey); last == nil || last.Unreadable != survey.Unreadable {
			for _, user := range survey.UnreadableUsers {
				d.logger.Warn("a record is damaged or from a newer version; factorlock status says which", "dn", user.DN)
			}
		}
		return time.Since(start)
	}
	if known := d.health.survey.Swap(nil) != nil; ctx.Err() == nil && (known || d.health.starting.get() != nil) {
		d.logger.Error("the locked accounts can't be counted", "error", err)
	}
	return retryInterval / restPerSurveyTime
}
