package console

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/view"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

const pageSize = 25

type overviewPage struct {
	Exposed []shown
	Locked  lockList
	// WouldLock is nil outside a trial run.
	WouldLock *lockList
	// Blocks is nil unless spraying is stopped.
	Blocks *blockList
	Chart  chart
	// Smart and Sides say whether there are diagnoses and repeats, and whether strangers are told apart.
	Smart, Sides bool
}

// lockList is one page of locked accounts.
type lockList struct {
	Trial, Sides, BySource, OffersUnlockAll bool
	// These count the locks of all pages by scope, and the accounts that only wait.
	Everyone, Strangers, Sources, Waiting int
	Rows                                  []lockRow
	// Uneasy keeps an empty list from looking like good news while someone is exposed.
	Uneasy bool
	// FirstURL and NextURL are empty where there is no such page.
	FirstURL, NextURL string
	Err               error
}

type lockRow struct {
	lockout.User
	Stop      client.Stop
	Diagnosis *lockout.Diagnosis
	// Stranded marks a strangers' lock on a user who has no familiar source to sign in from.
	Stranded bool
}

// Total counts the accounts of all pages.
func (l lockList) Total() int { return l.Everyone + l.Strangers + l.Sources + l.Waiting }

// Whole reports whether the list fits this one page.
func (l lockList) Whole() bool { return l.Err == nil && l.FirstURL == "" && l.NextURL == "" }

func (c *console) showOverview(w http.ResponseWriter, r *http.Request, m *member) {
	policy := c.Engine.Policy()
	page := overviewPage{
		Locked: c.list(r, m, policy, false),
		Smart:  policy.Smart != nil,
		Chart:  c.chart(r, policy),
	}
	page.Sides = page.Locked.Sides
	if page.Smart {
		page.Exposed = c.exposed(r)
		page.Locked.Uneasy = page.Exposed != nil
	}
	if stopsSprays(policy) {
		page.Blocks = new(newBlockList(c.Engine.Blocks(), blocksAtAGlance))
	}
	err := page.Locked.Err
	if policy.Trial && !c.Health().Unsupported() {
		page.WouldLock = new(c.list(r, m, policy, true))
		page.WouldLock.Uneasy, err = page.Locked.Uneasy, errors.Join(err, page.WouldLock.Err)
	}
	status := http.StatusOK
	if err != nil {
		status = c.statusOf(r, err)
	}
	c.render(w, status, overviewTemplate, frame{Title: "Overview", Member: m, Page: page})
}

func (c *console) list(r *http.Request, m *member, policy lockout.Policy, trial bool) lockList {
	cursor := "after"
	if trial {
		cursor = "trial_after"
	}
	after := r.URL.Query().Get(cursor)
	page, err := c.Engine.Locked(r.Context(), lockout.Query{WouldLock: trial, Waiting: !trial, After: after, Limit: pageSize})
	counted := !c.Health().Unsupported()
	list := lockList{
		Trial: trial, Everyone: page.Everyone, Strangers: page.Strangers, Sources: page.Sources, Waiting: page.Waiting, Err: err,
		Sides: counted && policy.Smart != nil && policy.Smart.FamiliarFor > 0,
		// In a trial run, the locks that failures caused are in the other list.
		OffersUnlockAll: counted && m.MayChange() && trial == policy.Trial && page.Everyone+page.Strangers+page.Sources > 0,
	}
	list.BySource = list.Sides && policy.Smart.LockBySource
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
		stop := words.Listed(view.Stops(account.Stops), trial)
		list.Rows = append(list.Rows, lockRow{
			User: account.User, Stop: stop, Diagnosis: account.Diagnosis,
			Stranded: stop.Scope == client.ScopeStrangers && len(account.Familiar)+len(account.Devices) == 0,
		})
	}
	return list
}
