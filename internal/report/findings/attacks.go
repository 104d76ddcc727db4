package findings

import (
	"slices"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/words"
)

func attacksSection(r client.Report) Section {
	none := "None."
	if r.Totals.Unclear+r.Totals.DirectoryAttackers > 0 {
		none = "None for certain. See what follows."
	}
	s := Section{ID: "attacks", Title: "Attacks", Total: r.Totals.Attacks, Text: "Invented names and refused tries count too."}
	if slices.ContainsFunc(r.Attacks, func(a client.Attack) bool { return a.Kind == client.AttackPassword }) {
		s.Notes = []string{"A password is never kept, so it goes by a random name. A spray can also show by its address or network."}
	}
	return withAttacks(s, r.Attacks, none)
}

func unclearSection(r client.Report) Section {
	return withAttacks(Section{
		ID: "unclear", Title: "Can't tell", Total: r.Totals.Unclear,
		Text: "Each fits an attacker, and also an owner or an old device of hers. Ask the user, or look the source up.",
	}, r.Unclear, "")
}

func withAttacks(s Section, attacks []client.Attack, ifEmpty string) Section {
	s.Columns = []string{"What", "Source", "User", "Names", "Tries", "Got in as", "Last"}
	return withRows(s, attacks, ifEmpty, func(a client.Attack) []Cell {
		in, where := text("nobody"), source(a.Source)
		if a.SignedIn > 0 {
			in = text(words.Count(a.SignedIn, "user"))
		} else if a.Directory || a.Kind == client.AttackThrough || a.Kind == client.AttackAccount {
			in = Cell{} // There an attacker's sign-in would look like the owner's.
		}
		if a.Source == "" && a.Sources > 1 {
			where = text(words.Count(a.Sources, "source"))
		}
		return []Cell{{Text: What(a), Password: a.Password}, where, user(a.User, a.DN), number(a.Names), number(a.Count), in, moment(a.Last)}
	})
}

// What says what the tries of an attack have in common.
func What(a client.Attack) string {
	what := map[string]string{
		client.AttackAddress: "one source", client.AttackNetwork: "one network", client.AttackPassword: "password " + a.Password,
		client.AttackAccount: "one account", client.AttackThrough: "through an application", client.AttackCodes: "codes, after the password",
	}[a.Kind]
	switch {
	case what == "":
		return a.Kind
	case a.Directory:
		return what + ", at the domain controllers"
	}
	return what
}
