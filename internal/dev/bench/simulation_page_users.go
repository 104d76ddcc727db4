package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
)

// This file plays the people at the self-service page: the owner, a stranger who would take it from her, and one who reads her mail.

// These attackers send no password.
const (
	floodingPage = actors + iota
	readingMail
)

const (
	thirtyDays = 30 * day
	// codeLasts is the longest that a mailed code works.
	codeLasts = 6 * time.Hour
	// floodSize is more than the page checks at once.
	floodSize = 32
)

// pageOutcome is by the benchmark's own notes, and the mailboxes.
type pageOutcome struct {
	// Of the owners' refusals in person: those at a new place, those that the page ended, and why it needn't have.
	refusedAtNew, letIn, letInUnderFlood, withoutMail, exposed, withoutUnlock int
	// failedAtNew describes each that has no such excuse.
	failedAtNew []string
	// By user, the times of the page's unlocks, of the codes that a stranger caused, and of the notices of a lock.
	unlocks, strangersCodes, lockNotices map[string][]time.Time
	// spent holds the codes that have unlocked, which nobody types again.
	spent set
}

// usePage asks for a code, and types the newest one. It returns the last page's heading, or nothing if there is no code.
func (w *playing) usePage(user, source string, meanwhile func() error) (title string, _ error) {
	b, err := openPage(w.page.URL, source)
	if err == nil {
		_, err = w.page.ask(b, user, 1)
	}
	var newest mail
	for _, m := range w.page.mailbox(user) {
		if m.code != "" {
			newest = m
		}
	}
	if err != nil || w.now().Sub(newest.at) >= codeLasts || w.spent[newest.code] {
		return "", err
	}
	var other errgroup.Group
	if meanwhile != nil {
		if err := meanwhile(); err != nil {
			return "", err
		}
		other.Go(meanwhile)
	}
	page, err := b.post("/code", user, newest.code)
	if err := errors.Join(shows(page, err, "<h1"), other.Wait()); err != nil {
		return "", err
	}
	if title = heading.FindStringSubmatch(page)[1]; title == "Your account is unlocked" || title == "Something else still keeps you out" {
		w.unlocks[user], w.spent[newest.code] = append(w.unlocks[user], w.now()), true
	}
	return title, nil
}

// floodPage asks for her code again and again, and sends wrong ones all at once.
func (w *playing) floodPage(e event, requests, wrongCodes int) error {
	var flood errgroup.Group
	for n := range wrongCodes {
		flood.Go(func() error {
			b, err := openPage(w.page.URL, e.source)
			if err != nil {
				return err
			}
			page, err := b.post("/code", e.user, fmt.Sprintf("%012d", n))
			return shows(page, err, "That code doesn't work")
		})
	}
	b, err := openPage(w.page.URL, e.source)
	var caused []mail
	if err == nil {
		caused, err = w.page.ask(b, e.user, requests)
	}
	for _, m := range caused {
		w.strangersCodes[e.user] = append(w.strangersCodes[e.user], m.at)
	}
	return errors.Join(err, flood.Wait())
}

// canReadMail is false if her mail server signs in for her, and would be refused.
func (w *playing) canReadMail(user string) (bool, error) {
	for _, server := range []string{mailServer, webmail} {
		if w.known[userAt{user, server}] {
			access, err := w.access(event{user: user, source: server})
			return access.Allowed, err
		}
	}
	return true, nil
}

// browsingFrom is where she is, or where she last typed if webmail hides that.
func (w *playing) browsingFrom(user string) string {
	for _, a := range slices.Backward(w.attempts) {
		if a.user == user && a.actor == person && a.source != webmail {
			return a.source
		}
	}
	return webmail
}

// helpHerself follows a refusal in person. She tries the page and her password again, and only then calls the help desk.
func (w *playing) helpHerself(e event, refused answer) error {
	if w.page == nil || w.triedPage {
		w.callDesk(e, refused)
		return nil
	}
	atNew := e.source != webmail && !w.known[userAt{e.user, e.source}]
	if atNew {
		w.refusedAtNew++
	}
	account, err := w.engine.Status(context.Background(), e.user)
	hasMail, unread := w.canReadMail(e.user)
	if err = errors.Join(err, unread); err != nil || !hasMail {
		w.withoutMail++
		w.callDesk(e, refused)
		return err
	}
	used := slices.DeleteFunc(slices.Clone(w.unlocks[e.user]), func(at time.Time) bool { return w.now().Sub(at) >= thirtyDays })
	var flood func() error
	if w.plan.has(e.user, floodingPage) {
		flood = func() error { return w.floodPage(event{user: e.user, source: flooder}, floodSize, floodSize) }
	}
	title, err := w.usePage(e.user, w.browsingFrom(e.user), flood)
	if err != nil {
		return err
	}
	w.triedPage = true
	err = w.owner(e, w.passwords[e.user])
	w.triedPage = false
	switch last := w.attempts[len(w.attempts)-1]; {
	case last.accepted:
		if w.letIn++; flood != nil {
			w.letInUnderFlood++
		}
	case account.Exposed != "":
		w.exposed++
	case len(used) >= w.written.SelfService.MaxUnlocks:
		w.withoutUnlock++
	case atNew:
		w.failedAtNew = append(w.failedAtNew, fmt.Sprintf("%s at %s after %v: the page said %q; blocked password: %v; stops: %+v",
			e.user, e.source, e.at.Round(time.Second), title, last.passwordBlocked(), account.Stops))
	}
	return err
}

func (w *playing) countNotices() error {
	if err := w.page.awaitNotices(); err != nil || w.page == nil {
		return err
	}
	for user := range w.passwords {
		for _, m := range w.page.mailbox(user) {
			if m.lockNotice {
				w.lockNotices[user] = append(w.lockNotices[user], m.at)
			}
		}
	}
	return nil
}
