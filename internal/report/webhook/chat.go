package webhook

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"
	"time"
	"unicode"

	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

// maxQuoted is how many characters of a name or a source a sentence shows.
const maxQuoted = 64

// chatBody is what the incoming webhooks of Slack and Mattermost take.
func (p *payload) chatBody() ([]byte, error) {
	return json.Marshal(struct {
		Text string `json:"text"`
	}{p.sentence()})
}

func (p *payload) sentence() string {
	// Not a copy of the data: another receiver may be filling in the mail address.
	d := &p.Data
	user := quote(d.User)
	switch {
	case p.Type == lockout.EventSprayedPassword:
		return "The account " + user + " needs a new password: a sprayed one proved right" + phrase(" from ", d.Source) + "."
	case p.Type == lockout.EventBlock && d.Block.Kind == lockout.BlockSource:
		return "The source " + quote(d.Block.Source) + " is blocked for spraying " + words.Count(d.Block.Accounts, "account") + "."
	case p.Type == lockout.EventBlock:
		return "A password is blocked for being sprayed on " + words.Count(d.Block.Accounts, "account") + phrase(", last from ", d.Source) + "."
	case p.Type == typeDirectoryLock:
		return "The directory has locked the account " + user + phrase(" after failures from ", d.Source) + phrase(" through ", d.By) + "."
	case p.Type == typePasswordKnown:
		return "Someone may know the password of " + user + ": it passed" + phrase(" from ", d.Source) + ", and" + phrase(" ", string(d.Method)) + " then failed."
	case p.Type == lockout.EventWait:
		return "The account " + user + " waits on the directory's count" + d.Lock.extent() + ", as the directory is close to locking it."
	case p.Type == lockout.EventAllow:
		return "The source " + quote(d.Allowed) + " was made familiar to the account " + user + phrase(" by ", d.By) + "."
	case p.Type == lockout.EventUnlock:
		return "A lock on the account " + user + phrase(" at ", d.Lock.Source) + d.howLifted() + "."
	case d.Lock.Reason == lockout.LockedByAdmin:
		return "The account " + user + " was locked" + phrase(" by ", d.By) + "."
	}
	return "The account " + user + " is locked" + d.Lock.extent() + d.whyLocked() + phrase(", the last from ", d.Source) + "."
}

func (d *data) howLifted() string {
	switch d.Reason {
	case lockout.UnlockByExpiry:
		return " has run out"
	case lockout.UnlockBySelf:
		return " was lifted by self-service"
	}
	return " was lifted" + phrase(" by ", d.By)
}

func (d *data) whyLocked() string {
	switch d.Reason {
	case lockout.ReasonGuessesPerMonth:
		return " after all the wrong passwords that a month allows"
	case lockout.ReasonDirectoryCount:
		return " to keep the directory from locking it after failed sign-ins"
	}
	return " after failed sign-ins"
}

func (l *lock) extent() string {
	extent := cmp.Or(phrase(" only at ", l.Source), " for "+string(l.Scope))
	if !l.Until.IsZero() {
		extent += " until " + l.Until.UTC().Format(time.DateTime) + " UTC"
	}
	return extent
}

func phrase(lead, text string) string {
	if text == "" {
		return ""
	}
	return lead + quote(text)
}

// quote makes users' text a code span, in which Mattermost finds no link or mention. That isn't enough: both
// services read <…> before they look for spans, and Slack makes links of names with dots. So punctuation is
// spelled out too, except in an IP address.
func quote(text string) string {
	ip, err := netip.ParseAddr(text)
	if _, networkErr := netip.ParsePrefix(text); networkErr == nil || err == nil && ip.Zone() == "" {
		return "`" + text + "`"
	}
	var quoted strings.Builder
	for i, char := range []rune(text) {
		if i == maxQuoted {
			quoted.WriteString("…")
			break
		}
		switch {
		case unicode.In(char, unicode.L, unicode.M, unicode.Nd), strings.ContainsRune(" -_',=$", char):
			quoted.WriteRune(char)
		case char == '.', char == ':':
			fmt.Fprintf(&quoted, "[%c]", char)
		case char == '@':
			quoted.WriteString("[at]")
		default:
			fmt.Fprintf(&quoted, "[%U]", char)
		}
	}
	return "`" + quoted.String() + "`"
}
