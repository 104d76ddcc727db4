package main

import (
	"cmp"
	"io"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/words"
)

func printDiagnosis(out io.Writer, diagnosis *client.Diagnosis) {
	switch {
	case diagnosis == nil:
		return
	case diagnosis.Cause == client.CausePasswordKnown, diagnosis.Cause == client.CauseSprayedPassword:
		say(out, "\n!!! SOMEONE ELSE MAY KNOW THIS USER'S PASSWORD (%s) !!!", diagnosis.Cause)
	default:
		say(out, "\nCause: %s", printable(string(diagnosis.Cause)))
	}
	say(out, "%s", printable(diagnosis.Text))
}

// printHistory puts the source last, where a long one moves no other column.
func printHistory(out io.Writer, history []client.HistoryLine) {
	lines := table{{}, {"LAST", "FIRST", "WHAT", "THROUGH", "FROM"}}
	for _, line := range history {
		first, source := "-", cmp.Or(line.Source, "-")
		if line.Count > 1 {
			first = clock(&line.First, "")
		}
		if line.SeveralSources {
			source = "(several)"
		}
		lines.row(clock(&line.Last, ""), first, words.Happening(line), cmp.Or(line.By, "-"), source)
	}
	lines.print(out)
}
