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
			if line.side != sum.side {
				line.side = side{}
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

// device is empty unless the side is a device's.
func (s side) device() string {
	if strings.HasPrefix(s.Key, devicePrefix) {
		return s.Key
	}
	return ""
}

// failed gives "Someone at 192.0.2.1 has failed PASSWORD 6 times since Monday 5 January."
func (e evidence) failed() string {
	who := "Someone at " + e.where()
	if e.device() != "" {
		who += ", on the user's device (" + e.device() + "),"
	}
	return fmt.Sprintf("%s has failed %s %s.", who, e.credential(), e.howOften())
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
