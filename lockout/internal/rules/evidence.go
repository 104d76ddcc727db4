package rules

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// This file puts lines of history into words.

// evidence is the sum of some lines of history.
type evidence struct{ historyLine }

func (h history) sum(matches func(historyLine) bool) evidence {
	var sum historyLine
	for _, line := range h {
		if !matches(line) {
			continue
		}
		if sum.Count > 0 {
			if line.Method != sum.Method {
				line.Method = ""
			}
			line = line.plus(sum)
		}
		sum = line
	}
	return evidence{sum}
}

func (e evidence) where() string {
	switch {
	case e.Several:
		return "several sources"
	case e.Source == "":
		return "an unknown source"
	}
	return quoted(e.Source)
}

// quoted keeps a caller's own text from reading as part of the advice.
func quoted(source string) string {
	_, notAddress := netip.ParseAddr(source)
	if _, notNetwork := netip.ParsePrefix(source); notNetwork != nil && (notAddress != nil || strings.Contains(source, "%")) {
		return strconv.Quote(source)
	}
	return source
}

func (s side) inWords() string {
	switch s {
	case owners:
		return "familiar sources"
	case strangers:
		return "unfamiliar sources"
	}
	return quoted(s.source())
}

// howOften gives "through mail 412 times since Monday 5 January".
func (e evidence) howOften() string {
	text := fmt.Sprintf("%d times since %s", e.Count, day(e.first()))
	if e.Count == 1 {
		text = "once, on " + day(e.Last)
	}
	if e.By != "" {
		return "through " + e.By + " " + text
	}
	return text
}

func (e evidence) credential() string {
	if e.Method == "" {
		return "on several methods"
	}
	return string(e.Method)
}

func day(t time.Time) string { return t.Format("Monday 2 January") }
