package mailer

import (
	"context"
	"errors"
	"time"
)

// SendPatiently is [Mailer.Send] for work in the background: where the queue is full, it waits for room.
func (m *Mailer) SendPatiently(ctx context.Context, message Message) error {
	for wait := firstRetry; ; wait = min(2*wait, slowestRetry) {
		if _, err := m.Send(message); !errors.Is(err, ErrFull) {
			return err
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
