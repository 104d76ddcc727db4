package lockout

import (
	"bytes"
	"context"
	"fmt"

	"github.com/factorlock/factorlock/internal/leaf/spray"
)

// SprayLog lets engines with the same [Smart.Key] count sprays together, and across restarts. It is a list of
// entries in one order. They hold keyed digests of passwords, so erase each after the spray's window or block, whichever is longer.
type SprayLog interface {
	// Read passes on the entries that other engines have added since the last call.
	Read(ctx context.Context, hear func(entry []byte)) error
	// Append reads likewise, and then adds an entry, unless that is empty, with no other in between.
	Append(ctx context.Context, hear func(entry []byte), entry func() []byte) error
	// Shared is false for a log that only one engine uses at a time, so that no event need wait for it.
	Shared() bool
}

// ShareSprays is one exchange with the [SprayLog]. Call it a few times a second, from one goroutine.
// No attempt waits for it. While it fails, the engine counts alone.
func (e *Engine) ShareSprays(ctx context.Context) error {
	limits, on := e.sprayLimits()
	if !on {
		return nil
	}
	dropped, err := e.sprays.Load().Exchange(ctx, limits, e.announce)
	if err == nil && dropped > 0 {
		err = fmt.Errorf("a flood has used up this hour's room; %d notes were dropped", dropped)
	}
	return err
}

func (e *Engine) announceOverdue() {
	if limits, on := e.sprayLimits(); on {
		e.announce(e.sprays.Load().Overdue(limits))
	}
}

// keySprays starts afresh when the key changes, since the digests in a log are made with it.
func (e *Engine) keySprays(old, next *Policy) {
	if e.sprayLog != nil && next.Smart != nil && (old == nil || old.Smart == nil || !bytes.Equal(old.Smart.Key, next.Smart.Key)) {
		e.sprays.Store(spray.NewSharing(e.now, next.Smart.Key, e.sprayLog))
	}
}
