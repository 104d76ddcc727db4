package audit

import (
	"encoding/json"
	"strconv"
	"time"

	"github.com/factorlock/factorlock/internal/report/words"
)

// appendJSON writes what encoding/json would by the tags, at a fraction of its cost: every sign-in has a line.
func (l *line) appendJSON(to []byte) []byte {
	o := object(l.Time.AppendFormat(append(to, `{"time":"`...), time.RFC3339Nano))
	o = append(o, '"').number("v", l.Version).key("event").quoted(string(l.Event))
	o = o.text("user", l.User).text("id", l.ID).text("dn", l.DN).text("method", string(l.Method))
	o = o.text("result", string(l.Result)).text("reason", l.Reason).text("by", l.By).text("source", l.Source).flag("stranger", l.Stranger)
	o = o.text("block", string(l.Block)).text("block_id", l.BlockID).text("block_source", l.BlockSource)
	o = o.text("note", l.Note).text("login", l.Login).text("forgotten", l.Forgotten).text("allowed", l.Allowed)
	o = o.text("lock", l.LockReason).text("scope", l.Scope).text("lock_source", l.LockSource)
	o = o.flag("exposed", l.Exposed).flag("guesses_spent", l.GuessesSpent).number("accounts", l.Accounts).number("stopped", l.Stopped)
	o = o.time("until", l.Until).flag("trial", l.Trial).text("error", l.Error)
	if l.Enforce != nil {
		o = strconv.AppendBool(o.key("enforce"), *l.Enforce)
	}
	if len(l.Changed) > 0 {
		o = append(o.key("changed"), inert(l.Changed)...)
	}
	return append(o.number("count", l.Count).time("since", l.Since), '}')
}

// object is a JSON object that is still open. Its methods leave out a field that is zero.
type object []byte

func (o object) key(name string) object {
	return append(append(append(o, `,"`...), name...), `":`...)
}

func (o object) text(name, value string) object {
	if value == "" {
		return o
	}
	return o.key(name).quoted(value)
}

func (o object) flag(name string, on bool) object {
	if !on {
		return o
	}
	return append(o.key(name), "true"...)
}

func (o object) number(name string, n int) object {
	if n == 0 {
		return o
	}
	return strconv.AppendInt(o.key(name), int64(n), 10)
}

func (o object) time(name string, at time.Time) object {
	if at.IsZero() {
		return o
	}
	return append(at.AppendFormat(append(o.key(name), '"'), time.RFC3339Nano), '"')
}

func (o object) quoted(text string) object {
	for _, b := range []byte(text) {
		if b < ' ' || b > '~' || b == '"' || b == '\\' || b == '<' || b == '>' || b == '&' {
			return append(o, inert(text)...)
		}
	}
	return append(append(append(o, '"'), text...), '"')
}

func inert[Text string | []string](text Text) []byte {
	data, _ := json.Marshal(text) // Text always can be.
	return words.InertJSON(data)
}
