package console

import (
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

const pageSize = 25

type overviewPage struct {
	Locked lockList
	// WouldLock is nil outside a trial run.
	WouldLock *lockList
	Chart     chart
}

// lockList is one page of locked accounts.
type lockList struct {
	Trial bool
	Rows  []lockRow
	// FirstURL and NextURL are empty where there is no such page.
	FirstURL, NextURL string
	Err               error
}

type lockRow struct {
	lockout.User
	Lock *lockout.Lock
	// Failures is the count of the method that locked.
	Failures int
}

// Whole reports whether the list fits this one page.
func (l lockList) Whole() bool { return l.Err == nil && l.FirstURL == "" && l.NextURL == "" }

func (c *console) showOverview(w http.ResponseWriter, r *http.Request, m *member) {
	policy := c.Engine.Policy()
	page := overviewPage{
		Locked: c.list(r, false),
		Chart:  newChart(c.Activity.lastHour(time.Now()), methodsOf(policy)),
	}
	err := page.Locked.Err
	if policy.Trial && !c.Health().Unsupported() {
		page.WouldLock = new(c.list(r, true))
		err = errors.Join(err, page.WouldLock.Err)
	}
	status := http.StatusOK
	if err != nil {
		status = c.statusOf(r, err)
	}
	c.render(w, status, overviewTemplate, frame{Title: "Overview", Member: m, Page: page})
}

func (c *console) list(r *http.Request, trial bool) lockList {
	cursor := "after"
	if trial {
		cursor = "trial_after"
	}
	after := r.URL.Query().Get(cursor)
	page, err := c.Engine.Locked(r.Context(), lockout.Query{WouldLock: trial, After: after, Limit: pageSize})
	list := lockList{Trial: trial, Err: err}
	if after != "" {
		list.FirstURL = rootPath
	}
	if err != nil {
		return list
	}
	if page.Next != "" {
		list.NextURL = rootPath + "?" + url.Values{cursor: {page.Next}}.Encode()
	}
	for _, account := range page.Accounts {
		lock := account.Lock
		if trial {
			lock = account.WouldLock
		}
		list.Rows = append(list.Rows, lockRow{User: account.User, Lock: lock, Failures: account.Counters[lock.Method]})
	}
	return list
}
