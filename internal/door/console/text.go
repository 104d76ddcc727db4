package console

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/report/words"
)

// piece is a run of ordinary text, or the code of one character that would be invisible or reorder its neighbours.
type piece struct {
	Text   string
	IsCode bool
}

// pieces splits text that someone else chose, so that "bob" and "b\u200bob" don't look alike.
func pieces(text string) []piece {
	return split(text, func(_, char rune) bool { return !misleads(char) })
}

// prose is [pieces] for a note.
func prose(text string) []piece { return split(text, words.Shows) }

func split(text string, shows func(previous, char rune) bool) (all []piece) {
	text = strings.ToValidUTF8(text, string(utf8.RuneError))
	start, previous := 0, rune(0)
	for i, char := range text {
		if !shows(previous, char) {
			if i > start {
				all = append(all, piece{Text: text[start:i]})
			}
			all, start = append(all, piece{Text: fmt.Sprintf("%U", char), IsCode: true}), i+utf8.RuneLen(char)
		}
		previous = char
	}
	if start < len(text) {
		all = append(all, piece{Text: text[start:]})
	}
	return all
}

func misleads(char rune) bool {
	return !unicode.IsPrint(char) || unicode.In(char, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector)
}

// plain is [pieces] for places that take no markup, such as the window's title.
func plain(text string) string {
	var out strings.Builder
	for _, p := range pieces(text) {
		if p.IsCode {
			p.Text = "[" + p.Text + "]"
		}
		out.WriteString(p.Text)
	}
	return out.String()
}

// sentence writes an error for people.
func sentence(err error) string {
	return capital(strings.TrimSuffix(strings.ReplaceAll(err.Error(), "\n", "; "), ".")) + "."
}

func capital(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + text[size:]
}

// clock uses the daemon's time zone and names it: without a script, the browser's is unknown.
func clock(at time.Time) string {
	at = at.Local()
	if at.Year() != time.Now().Year() {
		return at.Format("2 Jan 2006 15:04 MST")
	}
	return at.Format("2 Jan 15:04 MST")
}

func relative(at time.Time) string {
	const day = 24 * time.Hour
	ahead := time.Until(at)
	var amount string
	switch distance := ahead.Abs(); {
	case distance < time.Minute && ahead <= 0:
		return "just now"
	case distance < time.Minute:
		amount = "under a minute"
	case distance < 2*time.Hour:
		amount = fmt.Sprintf("%d min", distance.Round(time.Minute)/time.Minute)
	case distance < 2*day:
		amount = words.Count(int(distance.Round(time.Hour)/time.Hour), "hour")
	default:
		amount = words.Count(int(distance.Round(day)/day), "day")
	}
	if ahead > 0 {
		return "in " + amount
	}
	return amount + " ago"
}

// isDown tells a server that doesn't answer from one that is set up wrongly.
func isDown(err error) bool { return errors.Is(err, directory.ErrUnreachable) }

func vendorName(vendor string) string {
	switch directory.Vendor(vendor) {
	case directory.OpenLDAP:
		return "OpenLDAP"
	case directory.DS389:
		return "389 Directory Server"
	case directory.ActiveDirectory:
		return "Active Directory"
	case directory.Generic:
		return "LDAP directory"
	}
	return cmp.Or(vendor, "Directory")
}
