package dclog

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// The limits of one event.
const (
	MaxEventSize = 256 << 10
	MaxDepth     = 32
)

const knownForms = "Windows' XML (wevtutil qe /f:xml), Winlogbeat's or NXLog's JSON, or Samba's auth_json_audit"

// The errors about a whole text.
var (
	ErrBinary = errors.New("it is a binary .evtx file; on Windows, convert it with: wevtutil qe FILE.evtx /lf:true /f:xml /uni:true > events.xml")
	ErrPacked = errors.New("unpack it first")
	ErrFormat = errors.New("it holds no events in a known form: " + knownForms)
)

// ErrUnknownEvent is the cause of a [BadEvent] that some other program wrote.
var ErrUnknownEvent = errors.New("it is in none of the known forms: " + knownForms)

// packings shows each kind of packed file by its bytes at an offset.
var packings = []struct {
	name   string
	offset int
	mark   string
}{
	{"zip", 0, "PK\x03\x04"}, {"zip", 0, "PK\x05\x06"}, {"gzip", 0, "\x1f\x8b"}, {"7z", 0, "7z\xbc\xaf"}, {"xz", 0, "\xfd7zXZ"},
	{"bzip2", 0, "BZh"}, {"zstd", 0, "\x28\xb5\x2f\xfd"}, {"tar", 257, "ustar\x00"}, {"tar", 257, "ustar  \x00"},
}

var (
	errTooLarge = fmt.Errorf("it is larger than %d KiB", MaxEventSize>>10)
	errTooDeep  = fmt.Errorf("it is nested deeper than %d levels", MaxDepth)
	errCutShort = errors.New("it is cut short")
	errNoStart  = errors.New("its start is missing, or follows other text on its line")
)

// BadEvent is an event that can't be read. The next one can. Its words never quote the event.
type BadEvent struct {
	// Number counts the text's events from 1.
	Number, Line int
	Cause        error
}

func (b *BadEvent) Error() string {
	return fmt.Sprintf("event %d, on line %d: %v", b.Number, b.Line, b.Cause)
}

func (b *BadEvent) Unwrap() error { return b.Cause }

// Reader reads events from UTF-8 or UTF-16 text, and holds one at a time.
type Reader struct {
	// Zone, if set, is for NXLog's times that show none.
	Zone *time.Location

	source io.Reader
	scanner
	events int
	// known is set by an event in a known form, and unknown by anything else.
	known, unknown bool
	zoneAssumed    bool
}

// NewReader reads nothing yet.
func NewReader(source io.Reader) *Reader { return &Reader{source: source} }

// Next returns a [*BadEvent] for one that it passes over, and [io.EOF] at the end. Any other error is final too.
func (r *Reader) Next() (Event, error) {
	if r.in == nil {
		if err := r.open(); err != nil {
			return Event{}, err
		}
	}
	for {
		fault := r.scan()
		switch {
		case r.err != nil && !errors.Is(r.err, io.EOF):
			return Event{}, r.err
		case errors.Is(fault, io.EOF) && r.unknown && !r.known:
			return Event{}, ErrFormat
		case errors.Is(fault, io.EOF):
			return Event{}, io.EOF
		case errors.Is(fault, errForeign):
			r.unknown = true
			continue
		}
		var event Event
		if r.events, r.zoneAssumed = r.events+1, false; fault == nil {
			event, fault = r.parse()
		}
		if fault != nil {
			r.unknown = r.unknown || errors.Is(fault, ErrUnknownEvent)
			return Event{}, &BadEvent{r.events, r.startLine + 1, fault}
		}
		r.known = true
		return event, nil
	}
}

// Text is the last event as it was written, in UTF-8 or Windows-1252, and with a zone to its time. It holds until the next call of [Reader.Next].
func (r *Reader) Text() []byte { return r.text }

// ZoneAssumed reports whether the last event's time rests on [Reader.Zone].
func (r *Reader) ZoneAssumed() bool { return r.zoneAssumed }

func (r *Reader) parse() (Event, error) {
	text := r.text
	if !utf8.Valid(text) {
		// A Windows program writes to a pipe in the system's code page.
		text, _ = charmap.Windows1252.NewDecoder().Bytes(text)
	}
	if text[0] == '<' {
		return parseXML(text)
	}
	return r.parseJSON(text)
}

func (r *Reader) open() error {
	in := bufio.NewReaderSize(r.source, 64<<10)
	const evtx = "ElfFile\x00"
	head, err := in.Peek(len(evtx))
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	start, _ := in.Peek(in.Buffered()) // To ask for more would wait for a growing file.
	for _, p := range packings {
		if bytes.HasPrefix(start[min(p.offset, len(start)):], []byte(p.mark)) {
			return fmt.Errorf("it is a %s file; %w", p.name, ErrPacked)
		}
	}
	// Without a byte order mark, UTF-16 shows by the zero beside an ASCII character.
	utf16 := func(order unicode.Endianness) *bufio.Reader {
		return bufio.NewReaderSize(unicode.UTF16(order, unicode.UseBOM).NewDecoder().Reader(in), 64<<10)
	}
	switch {
	case string(head) == evtx:
		return ErrBinary
	case len(head) < 2:
		r.in = in
	case bytes.HasPrefix(head, []byte{0xFF, 0xFE}), head[0] != 0 && head[1] == 0:
		r.in = utf16(unicode.LittleEndian)
	case bytes.HasPrefix(head, []byte{0xFE, 0xFF}), head[0] == 0 && head[1] != 0:
		r.in = utf16(unicode.BigEndian)
	default:
		r.in = in
	}
	return nil
}
