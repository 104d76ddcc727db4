package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/width"

	"github.com/factorlock/factorlock/internal/report/words"
)

func say(out io.Writer, format string, args ...any) { _, _ = fmt.Fprintf(out, format+"\n", args...) }

func complain(out io.Writer, err error) {
	for i, line := range strings.Split(err.Error(), "\n") {
		if i == 0 {
			line = "factorlock: " + line
		}
		say(out, "%s", printable(strings.ReplaceAll(line, "\t", "  ")))
	}
}

// printable escapes what a terminal would obey instead of show.
func printable(text string) string {
	var shown strings.Builder
	var previous rune
	for _, char := range text {
		if words.Shows(previous, char) {
			shown.WriteRune(char)
		} else {
			shown.WriteString(strings.Trim(strconv.QuoteRuneToASCII(char), "'"))
		}
		previous = char
	}
	return shown.String()
}

func printJSON(out io.Writer, value any) error {
	data, err := json.MarshalIndent(value, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(out, "%s\n", words.InertJSON(data))
	}
	return err
}

// table aligns by the columns that text takes on a terminal, which text/tabwriter gets wrong for East Asian names.
type table [][]string

func (t *table) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = printable(cell)
	}
	*t = append(*t, cells)
}

func (t *table) print(out io.Writer) {
	widths := map[int]int{}
	for _, row := range *t {
		for i, cell := range row {
			widths[i] = max(widths[i], columns(cell))
		}
	}
	for _, row := range *t {
		var line strings.Builder
		for i, cell := range row {
			line.WriteString(cell + strings.Repeat(" ", widths[i]-columns(cell)+2))
		}
		say(out, "%s", strings.TrimRight(line.String(), " "))
	}
}

func columns(text string) int {
	n := 0
	for _, char := range text {
		switch kind := width.LookupRune(char).Kind(); {
		case unicode.In(char, unicode.Mn, unicode.Me):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			n += 2
		default:
			n++
		}
	}
	return n
}

const clockLayout = "2006-01-02 15:04:05 MST"

func clock(t *time.Time, otherwise string) string {
	if t == nil {
		return otherwise
	}
	return t.Local().Format(clockLayout)
}
