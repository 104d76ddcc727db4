package lockout

import (
	"bytes"
	"encoding/json"
	"slices"
	"unicode/utf8"
)

// Every sign-in reads its user's record, and most of a quiet one is three lists at its end. Where these stand
// exactly as encode writes them, they are read here, several times faster. Anything else is left to package json.

// skim takes those lists off a record, and returns the rest for the decoder.
func (r *record) skim(data []byte) []byte {
	head, tail, found := bytes.Cut(data, []byte(`,"familiar":[`))
	if !found || !bytes.HasPrefix(head, []byte(QuietPrefix)) {
		return data
	}
	s := skimmer{rest: tail}
	var familiar []familiarSource
	for more := true; more; more = s.skip(",") {
		f := familiarSource{Source: string(s.text(`{"source":"`))}
		s.failed = f.Last.UnmarshalText(s.text(`,"last":"`)) != nil || !s.skip("}") || s.failed
		familiar = append(familiar, f)
	}
	var writes []string
	for more := s.skip(`],"writes":[`); more; more = s.skip(",") {
		writes = append(writes, string(s.text(`"`)))
	}
	var folded []byte
	// A line of history holds no list, so one bracket shows that no field follows.
	if history, found := bytes.CutPrefix(s.rest, []byte(`],"history":`)); found && bytes.HasPrefix(history, []byte("[{")) &&
		bytes.IndexByte(history, ']') == len(history)-2 {
		folded, s.rest = history[:len(history)-1], history[len(history)-2:]
	}
	if s.failed || string(s.rest) != "]}" {
		return data
	}
	r.Familiar, r.Writes, r.folded = familiar, writes, folded
	return append(slices.Clip(head), '}')
}

type skimmer struct {
	rest   []byte
	failed bool
}

func (s *skimmer) skip(text string) (found bool) {
	s.rest, found = bytes.CutPrefix(s.rest, []byte(text))
	return found
}

// text reads a string without escapes, whose opening quote ends the lead.
func (s *skimmer) text(lead string) []byte {
	led := s.skip(lead)
	text, rest, closed := bytes.Cut(s.rest, []byte(`"`))
	s.rest = rest
	s.failed = s.failed || !led || !closed || !utf8.Valid(text) || slices.ContainsFunc(text, func(b byte) bool { return b < ' ' || b == '\\' })
	return text
}

// unfold decodes the history. No count depends on that, so one that makes no sense is dropped.
func (r *record) unfold() {
	if r.folded != nil && json.Unmarshal(r.folded, &r.History) != nil {
		r.History = nil
	}
	r.folded = nil
}
