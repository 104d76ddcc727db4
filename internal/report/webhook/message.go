package webhook

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"sync"
	"time"

	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

// payload is the body of a request; docs/webhooks.md describes it.
type payload struct {
	Type      lockout.EventKind `json:"type"`
	Timestamp time.Time         `json:"timestamp"`
	Data      data              `json:"data"`
}

type data struct {
	User    string         `json:"user,omitempty"`
	ID      string         `json:"id,omitempty"`
	DN      string         `json:"dn,omitempty"`
	Mail    string         `json:"mail,omitempty"`
	Method  lockout.Method `json:"method,omitempty"`
	Reason  string         `json:"reason,omitempty"`
	By      string         `json:"by,omitempty"`
	Source  string         `json:"source,omitempty"`
	Note    string         `json:"note,omitempty"`
	Allowed string         `json:"allowed,omitempty"`
	Lock    *lock          `json:"lock,omitempty"`
	Block   *block         `json:"block,omitempty"`
}

type lock struct {
	Reason lockout.LockReason `json:"reason"`
	Scope  lockout.LockScope  `json:"scope"`
	Source string             `json:"source,omitempty"`
	Since  time.Time          `json:"since,omitzero"`
	Until  time.Time          `json:"until,omitzero"`
}

type block struct {
	ID       string            `json:"id,omitempty"`
	Kind     lockout.BlockKind `json:"kind"`
	Source   string            `json:"source,omitempty"`
	Accounts int               `json:"accounts"`
	Until    time.Time         `json:"until,omitzero"`
}

// message is one event. Every receiver and every try gets the same ID and, in one format, the same body.
type message struct {
	id      string
	payload payload
	mailed  sync.Once
}

func newMessage(event lockout.Event) *message {
	d := data{
		User: event.User.Name, ID: event.User.ID, DN: event.User.DN, Method: event.Method,
		Reason: event.Reason, By: event.Origin.By, Source: event.Origin.Source, Note: event.Note,
	}
	if l := event.Lock; l != nil {
		d.Lock = &lock{l.Reason, l.Scope(), l.Source, l.Since, l.Until}
	}
	if event.Kind == lockout.EventAllow {
		d.Note, d.Allowed = event.Comment, event.Note
	}
	if b := event.Block; b != nil {
		d.Block = &block{b.ID, b.Kind, b.Source, b.Accounts, b.Until}
	}
	return &message{id: "msg_" + rand.Text(), payload: payload{event.Kind, event.Time, d}}
}

func (m *message) isBlock() bool { return m.payload.Type == lockout.EventBlock }

func (m *message) body(chat bool, mailOf func(context.Context, lockout.User) string) ([]byte, error) {
	if chat {
		return m.payload.chatBody()
	}
	m.mailed.Do(func() {
		if d := &m.payload.Data; d.ID != "" {
			ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
			defer cancel()
			d.Mail = mailOf(ctx, lockout.User{ID: d.ID, Name: d.User, DN: d.DN})
		}
	})
	body, err := json.Marshal(m.payload)
	return words.InertJSON(body), err
}
