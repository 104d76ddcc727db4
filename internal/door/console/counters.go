package console

import (
	"maps"
	"slices"

	"github.com/factorlock/factorlock/lockout"
)

// maxGaugeCells is the largest budget that is drawn with a cell for each guess.
const maxGaugeCells = 20

// methodRow is one method's counter on one side.
type methodRow struct {
	Method           lockout.Method
	Failures, Budget int
	// Remaining is known only for the owner's side.
	Remaining int
	Spent     bool
}

// Gauge returns the cells of the row's gauge; true is a spent one.
func (m methodRow) Gauge() []bool {
	cells := make([]bool, min(m.Budget, maxGaugeCells))
	for i := range cells {
		cells[i] = i*m.Budget < m.Failures*len(cells)
	}
	return cells
}

func methodRows(account lockout.Account, policy lockout.Policy) (owner, strangers []methodRow) {
	for _, method := range methodsOf(policy) {
		remaining, counted := account.Remaining[method]
		if !counted {
			continue
		}
		budget := policy.Methods[method].Budget()
		owner = append(owner, methodRow{method, failuresOf(account, method, false), budget, remaining, remaining == 0})
		if account.Strangers != nil {
			failures := failuresOf(account, method, true)
			strangers = append(strangers, methodRow{Method: method, Failures: failures, Budget: budget, Spent: failures >= budget})
		}
	}
	return owner, strangers
}

// failuresOf takes an account's sum apart into its sides.
func failuresOf(account lockout.Account, method lockout.Method, strangers bool) int {
	theirs := 0
	if account.Strangers != nil {
		theirs = account.Strangers.Counters[method]
	}
	if strangers {
		return theirs
	}
	return account.Counters[method] - theirs
}

// methodsOf lists the password method first, and the others by name.
func methodsOf(policy lockout.Policy) []lockout.Method {
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(policy.Methods)), func(m lockout.Method) bool { return m == policy.PasswordMethod })
	return slices.Insert(others, 0, policy.PasswordMethod)
}
