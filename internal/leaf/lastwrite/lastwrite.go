// Package lastwrite lets a store's health check know of a fault that only a real write shows, such as a full disk.
package lastwrite

import (
	"sync/atomic"
	"time"
)

// memory outlasts the engine's retries, which renew a fault for as long as it lasts.
const memory = 10 * time.Second

// Fault holds the error of the last write. The zero value holds none.
type Fault struct{ last atomic.Pointer[failure] }

type failure struct {
	err error
	at  time.Time
}

// Note takes the outcome of a write.
func (f *Fault) Note(err error) {
	if err == nil {
		f.last.Store(nil)
		return
	}
	f.last.Store(&failure{err, time.Now()})
}

// Recent returns the last write's error, unless that is old.
func (f *Fault) Recent() error {
	if last := f.last.Load(); last != nil && time.Since(last.at) < memory {
		return last.err
	}
	return nil
}
