package dclog

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"strings"
)

// scanner cuts a text into events. A parser could not find the next event after a broken one.
//
// An event begins only where nothing but separators precede it on its line. Samba's plain lines quote the names that
// clients give, so a client could otherwise write events of its own.
type scanner struct {
	in  *bufio.Reader
	err error
	// text stops growing just past MaxEventSize.
	text            []byte
	line, startLine int
	// indent counts the blanks that begin this line, and inLine is set once they have ended.
	indent  int
	inLine  bool
	sawJSON bool
}

// separators stand between events: those of an array, the dash of Event Viewer's XML view, the zeros
// of a file that was truncated under its writer, and the bytes of a byte order mark.
const separators = " \t\r\n[],-\x00\x1a\xEF\xBB\xBF"

const endOfXML = "</Event>"

// errForeign is for text between events.
var errForeign = errors.New("foreign")

// peek returns the next byte, and false at the end.
func (s *scanner) peek() (byte, bool) {
	if s.err != nil {
		return 0, false
	}
	c, err := s.in.ReadByte()
	if s.err = err; err != nil {
		return 0, false
	}
	_ = s.in.UnreadByte()
	return c, true
}

// take moves the byte that peek returned into the text.
func (s *scanner) take() {
	c, _ := s.in.ReadByte()
	if len(s.text) <= MaxEventSize {
		s.text = append(s.text, c)
	}
	switch {
	case c == '\n':
		s.line++
		fallthrough
	case c == '\r':
		s.indent, s.inLine = 0, false
	case s.inLine:
	case c == ' ' || c == '\t':
		s.indent++
	default:
		s.inLine = true
	}
}

// at reads no further than the text agrees, so that it doesn't wait for a growing file's next event.
func (s *scanner) at(text string) bool {
	for i := range len(text) {
		ahead, err := s.in.Peek(i + 1)
		if err != nil || ahead[i] != text[i] {
			return false
		}
	}
	return true
}

func (s *scanner) atXMLEvent() bool {
	return s.at("<Event") && (s.at("<Event ") || s.at("<Event>") || s.at("<Event\n") || s.at("<Event\r") || s.at("<Event\t"))
}

// scan finds the next event. It returns errForeign for other text, and io.EOF at the end.
func (s *scanner) scan() error {
	for {
		c, ok := s.peek()
		s.text, s.startLine = s.text[:0], s.line
		switch {
		case !ok:
			return io.EOF
		case c == '{':
			return s.sized(s.scanJSON())
		case c == '<' && s.atXMLEvent():
			return s.sized(s.scanXML())
		case s.at("<?xml"), s.at("<Events"), s.at("</Events"):
			for ; ok && c != '>' && c != '\n'; s.take() {
				c, ok = s.peek()
			}
		case strings.IndexByte(separators, c) >= 0:
			s.take()
		default:
			return s.scanOther()
		}
	}
}

func (s *scanner) sized(fault error) error {
	if len(s.text) > MaxEventSize {
		return errTooLarge
	}
	return fault
}

// scanOther passes over the rest of a line. XML can be all on one line, so it stops at an event of that.
func (s *scanner) scanOther() error {
	for c, ok := s.peek(); ok && c != '\n' && c != '\r' && (c != '<' || s.sawJSON || !s.atXMLEvent()); c, ok = s.peek() {
		s.take()
	}
	for _, mark := range []string{endOfXML, `"Authentication"`, `"winlog"`, `"EventID"`} {
		if bytes.Contains(s.text, []byte(mark)) {
			return errNoStart
		}
	}
	return errForeign
}

func (s *scanner) scanXML() error {
	for s.take(); ; s.take() {
		switch c, ok := s.peek(); {
		case !ok || c == '<' && s.atXMLEvent():
			return errCutShort
		case c == '<' && s.at(endOfXML):
			for range len(endOfXML) {
				s.take()
			}
			return nil
		}
	}
}

func (s *scanner) scanJSON() (fault error) {
	s.sawJSON = true
	indent, depth, inString, escaped := s.indent, 1, false, false
	for s.take(); depth > 0; s.take() {
		switch c, ok := s.peek(); {
		case !ok, inString && (c == '\n' || c == '\r'):
			return cmp.Or(fault, errCutShort)
		// The next event shows by its first key, or by its place on the line.
		case c == '{' && (!s.inLine && s.indent <= indent || s.at(`{"timestamp"`) || s.at(`{"@timestamp"`) || s.at(`{"EventTime"`)):
			return cmp.Or(fault, errCutShort)
		case escaped:
			escaped = false
		case inString:
			inString, escaped = c != '"', c == '\\'
		case c == '"':
			inString = true
		case c == '{' || c == '[':
			if depth++; depth > MaxDepth {
				fault = errTooDeep
			}
		case c == '}' || c == ']':
			depth--
		}
	}
	return fault
}
