package console

import (
	"maps"
	"slices"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/view"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

// maxGaugeCells is the largest budget that is drawn with a cell for each guess.
const maxGaugeCells = 20

type budgetRow struct {
	client.Budget
	// Place is set in the first row of each, where places are told apart.
	Place string
}

// Gauge returns the cells of the row's gauge; true is a spent one.
func (b budgetRow) Gauge() []bool {
	cells := make([]bool, min(b.Limit, maxGaugeCells))
	for i := range cells {
		cells[i] = i*b.Limit < b.Failures*len(cells)
	}
	return cells
}

// BudgetRows is the table of failures by place.
func (p userPage) BudgetRows() (rows []budgetRow) {
	var last string
	for _, budget := range view.Budgets(p.Budgets) {
		row := budgetRow{Budget: budget}
		if place := words.Place(budget, true); p.Strangers != nil && place != last {
			row.Place, last = place, place
		}
		rows = append(rows, row)
	}
	return rows
}

// BudgetNote goes under that table.
func (p userPage) BudgetNote() string { return words.OwnBudgets(view.Budgets(p.Budgets)) }

// methodsOf lists the password method first, and the others by name.
func methodsOf(policy lockout.Policy) []lockout.Method {
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(policy.Methods)), func(m lockout.Method) bool { return m == policy.PasswordMethod })
	return slices.Insert(others, 0, policy.PasswordMethod)
}
