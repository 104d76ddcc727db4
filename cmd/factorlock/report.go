package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/report/findings"
)

// lineWidth is for sentences. Tables and lines to paste are never broken.
const lineWidth = 100

func reportCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "report", Short: "Say what happened at the whole site, and whether to enforce", Args: takes("no argument; give a time with --since", cobra.NoArgs),
		Example: "  factorlock report\n  factorlock report --since 30d --csv > report.csv",
	}
	return journalCommand(command, "7d", func(command *cobra.Command, d desk, _ []string, q findings.Question) (answer, error) {
		r, err := d.SiteReportAt(command.Context(), q.Since, q.Offset)
		var advice string
		if len(r.Exposed) > 0 {
			advice = d.oldPassword(command.Context())
		}
		return answer{r, reportRows(r), findings.Sections(r, advice), func(out io.Writer) { printAdvisedReport(out, r, advice) }}, err
	})
}

func sourceCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "source ADDRESS|NETWORK|TEXT", Short: "List who signed in or failed from somewhere", Args: takes("one address, network or source", cobra.ExactArgs(1)),
		Example: "  factorlock source 203.0.113.66\n  factorlock source 203.0.113.0/24 --since 2d",
	}
	return journalCommand(command, "all that the journal keeps", func(command *cobra.Command, d desk, args []string, q findings.Question) (answer, error) {
		sought := strings.TrimSpace(args[0])
		if sought == "" {
			return answer{}, &exitError{exitUsage, errors.New("the source is empty; give an address, a network or a source's text")}
		}
		a, err := d.SourceAt(command.Context(), sought, q.Since, q.Offset)
		sections := findings.SourceSections(a)
		return answer{a, sourceRows(a), sections, func(out io.Writer) {
			say(out, "%s, since %s", printable(sought), clock(&a.Since, ""))
			for _, section := range sections {
				printSection(out, section)
			}
		}}, err
	})
}

// answer is one answer of the journal, in its three forms.
type answer struct {
	json     any
	csv      [][]string
	sections []findings.Section
	text     func(io.Writer)
}

func journalCommand(command *cobra.Command, defaultSince string, ask func(*cobra.Command, desk, []string, findings.Question) (answer, error)) *cobra.Command {
	var since time.Time
	command.Flags().Var(pastTime{&since}, "since", "look back to then, such as 12h, 30d or 2026-01-02 (default: "+defaultSince+")")
	offset := command.Flags().Uint32("offset", 0, "leave off so many rows of each list; an answer has up to 1,000")
	asCSV := command.Flags().Bool("csv", false, "print CSV")
	deskCommand(needs(config.RoleRead, command), func(command *cobra.Command, d desk, args []string) error {
		a, err := ask(command, d, args, findings.Question{Since: since, Offset: int(*offset)})
		switch out := command.OutOrStdout(); {
		case client.CodeOf(err) == client.CodeInvalidRequest:
			return &exitError{exitUsage, err}
		case err != nil:
			return err
		case d.json:
			return printJSON(out, a.json)
		case *asCSV:
			for _, s := range a.sections {
				if s.Next() > 0 {
					say(command.ErrOrStderr(), "%s: %s", s.Title, extentOf(s))
				}
			}
			return printCSV(out, a.csv)
		default:
			a.text(out)
			return nil
		}
	})
	command.MarkFlagsMutuallyExclusive("json", "csv")
	return command
}

func printReport(out io.Writer, r client.Report) { printAdvisedReport(out, r, "") }

func printAdvisedReport(out io.Writer, r client.Report, oldPassword string) {
	say(out, "Report from %s to %s\n", clock(&r.Since, ""), clock(&r.Until, ""))
	sayWrapped(out, "  ", findings.Summary(r))
	for _, section := range findings.Sections(r, oldPassword) {
		printSection(out, section)
	}
	say(out, "\nVerdict")
	sayWrapped(out, "  ", r.Verdict.Text)
	for i, step := range r.Verdict.Steps {
		sayWrapped(out, fmt.Sprintf("  %d. ", i+1), step)
	}
	if len(r.Verdict.Config) > 0 {
		say(out, "")
	}
	for _, line := range r.Verdict.Config {
		say(out, "     %s", printable(line))
	}
}

func printSection(out io.Writer, s findings.Section) {
	say(out, "\n%s", s.Title)
	sayWrapped(out, "  ", s.Text)
	if len(s.Rows) > 0 {
		// The empty first column indents the table.
		list := table{strings.Split(strings.ToUpper("\t"+strings.Join(s.Columns, "\t")), "\t")}
		for _, row := range s.Rows {
			cells := []string{""}
			for _, cell := range row {
				cells = append(cells, cellText(cell))
			}
			list.row(cells...)
		}
		list.print(out)
	}
	sayWrapped(out, "  ", extentOf(s))
	for _, note := range s.Notes {
		sayWrapped(out, "  - ", note)
	}
}

func extentOf(s findings.Section) string {
	if next := s.Next(); next > 0 {
		return fmt.Sprintf("%s --offset %d gives the next.", s.Extent(), next)
	}
	return s.Extent()
}

func cellText(cell findings.Cell) string {
	switch {
	case !cell.Time.IsZero():
		return cell.Time.Local().Format("2006-01-02 15:04")
	case cell.Text == "":
		return "-"
	}
	return cell.Text
}

// sayWrapped indents the lines after the first as far as the lead is wide.
func sayWrapped(out io.Writer, lead, text string) {
	var line string
	for word := range strings.FieldsSeq(printable(text)) {
		if line != "" && len(lead)+columns(line+word) > lineWidth {
			say(out, "%s%s", lead, strings.TrimSpace(line))
			lead, line = strings.Repeat(" ", len(lead)), ""
		}
		line += word + " "
	}
	if line != "" {
		say(out, "%s%s", lead, strings.TrimSpace(line))
	}
}
