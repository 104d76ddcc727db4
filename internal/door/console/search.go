package console

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/internal/report/view"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

type searchPage struct {
	Rows []personRow
	// More is set if the list leaves matches out.
	More bool
	Err  error
}

type personRow struct {
	directory.Person
	// Account is nil if it can't be read.
	Account *lockout.Account
}

// Stop is the widest that holds, and has no Kind if none does.
func (p personRow) Stop() client.Stop { return words.Listed(view.Stops(p.Account.Stops), false) }

// search goes straight to a user's page only for a whole name, so that nobody takes a near match for the caller.
func (c *console) search(w http.ResponseWriter, r *http.Request, m *member) {
	sought := queryName(r, "q")
	if sought == "" {
		http.Redirect(w, r, rootPath, http.StatusSeeOther)
		return
	}
	if journal.IsPlace(sought) {
		http.Redirect(w, r, sourceURL(sought), http.StatusSeeOther)
		return
	}
	people, err := c.People.SearchPeople(r.Context(), sought, pageSize+1)
	switch exact, exactErr := c.Engine.Status(r.Context(), sought); {
	case exactErr == nil || isUnreadable(exactErr):
		if people = withFirst(people, exact.User); len(people) == 1 {
			http.Redirect(w, r, userURL(sought), http.StatusSeeOther)
			return
		}
	case !lockout.IsRefusal(exactErr):
		err = errors.Join(err, exactErr)
	}
	status, page := http.StatusOK, searchPage{More: len(people) > pageSize, Err: err}
	if err != nil {
		status = c.statusOf(r, err)
	} else {
		page.Rows = c.withAccounts(r.Context(), people[:min(len(people), pageSize)])
	}
	c.render(w, status, searchTemplate, frame{Title: "Search", Member: m, Sought: sought, Page: page})
}

// withFirst moves or adds a user to the top.
func withFirst(people []directory.Person, user lockout.User) []directory.Person {
	first := directory.Person{User: user}
	if i := slices.IndexFunc(people, func(p directory.Person) bool { return p.ID == user.ID }); i >= 0 {
		first = people[i]
		people = slices.Delete(people, i, i+1)
	}
	return slices.Insert(people, 0, first)
}

// withAccounts gives up at an outage, which would otherwise be waited for once for each row.
func (c *console) withAccounts(ctx context.Context, people []directory.Person) []personRow {
	rows, down := make([]personRow, len(people)), false
	for i, person := range people {
		if rows[i].Person = person; down {
			continue
		}
		account, err := c.Engine.StatusOf(ctx, person.User)
		if down = outage(err) != nil; err == nil {
			rows[i].Account = &account
		}
	}
	return rows
}
