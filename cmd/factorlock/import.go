package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/internal/run/logimport"
)

func importCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "import [FILE...]", Short: "Read the logs of domain controllers, to name the devices that lock people out",
		Long: "Read the logs of domain controllers, to name the devices that lock people out. It takes Windows' XML, and the JSON of\n" +
			"Winlogbeat, NXLog and Samba, from files or standard input. An event that is imported again counts once.",
		Example: "  factorlock import --follow /var/log/samba/audit.json\n  wevtutil qe Security /f:xml /uni:true | factorlock import",
	}
	follow := command.Flags().Bool("follow", false, "keep reading as the files grow or are rotated, and wait out the daemon's outages")
	zone := command.Flags().String("time-zone", "", "the `zone` of NXLog's times where they show none, such as Europe/Berlin (default this machine's)")
	deskCommand(command, func(command *cobra.Command, d desk, files []string) error {
		if len(files) == 0 && isTerminal(command.InOrStdin()) {
			return &exitError{exitUsage, errors.New("import takes files, or a log on standard input")}
		}
		line := progressLine{out: command.ErrOrStderr()}
		options := logimport.Options{API: d.Client, Files: files, Stdin: command.InOrStdin(), Follow: *follow, Warn: line.warn, Progress: line.draw}
		var err error
		if *zone != "" {
			if options.Zone, err = time.LoadLocation(*zone); err != nil {
				return &exitError{exitUsage, fmt.Errorf("--time-zone: %w; give one such as UTC or Europe/Berlin", err)}
			}
		}
		result, err := logimport.Run(command.Context(), options)
		if line.erase(); err != nil {
			return err
		}
		if err = d.report(command, result.Total, "%s", summaryOf(result.Total)); err == nil && result.Failed {
			err = &exitError{code: exitFailure}
		}
		return err
	})
	command.ValidArgsFunction = nil
	return needs(config.RoleFeed, command)
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func summaryOf(total client.Imported) string {
	summary := "Stored " + words.Count(total.Stored, "event") + "."
	for _, part := range []struct {
		n    int
		what string
	}{
		{total.Duplicates, "Known already"}, {total.Other, "Of other kinds"}, {total.Untimely, "Older than the journal keeps, or from the future"},
		{total.Flooded, "Past the journal's limit for their hour"}, {total.Bad, "Unreadable"},
	} {
		if part.n > 0 {
			summary += fmt.Sprintf(" %s: %d.", part.what, part.n)
		}
	}
	return summary
}

// progressLine shows an import's progress, if its stream is a terminal.
type progressLine struct {
	out   io.Writer
	drawn bool
}

const progressWidth = 60

func (l *progressLine) draw(p logimport.Progress) {
	if l.drawn = isTerminal(l.out); !l.drawn {
		return
	}
	line := fmt.Sprintf("Read %d MB", p.Bytes/1e6)
	if p.Size > 0 {
		line += fmt.Sprintf(" of %d", p.Size/1e6)
	}
	_, _ = fmt.Fprintf(l.out, "\r%-*s", progressWidth, line+", "+words.Count(p.Events, "event"))
}

func (l *progressLine) erase() {
	if l.drawn {
		_, _ = fmt.Fprintf(l.out, "\r%*s\r", progressWidth, "")
	}
	l.drawn = false
}

func (l *progressLine) warn(err error) {
	l.erase()
	complain(l.out, err)
}
