package rules

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"
)

// MaxRecordSize is the size in bytes that no record exceeds.
const MaxRecordSize = 8<<10 - 1

const (
	recordFormat = "factorlock"
	// A record that format 1 can hold is written as that, for older daemons. A smart policy writes any other as smartVersion,
	// and as recordVersion, the newest, only while it holds a [pageUse].
	smartVersion, recordVersion = 3, 4
)

// waitTag is too short to be a source's. Every reader of format 3 takes such an entry, and drops it when it ends.
const waitTag = "wait"

// Room in the record for text that callers choose, in encoded bytes.
const (
	byRoom     = 64
	sourceRoom = 128
	noteRoom   = 1024
)

// A record that can't be understood refuses its user.
var (
	ErrDamagedRecord = errors.New("the user's record is damaged; an administrator's unlock replaces it")
	ErrNewerRecord   = errors.New("the user's record is from a newer factorlock; upgrade this daemon")
)

// IsRecord reports whether data begins as every record does, of any version, sound or not.
func IsRecord(data []byte) bool {
	return bytes.HasPrefix(data, []byte(`{"format":"`+recordFormat+`"`))
}

func decodeRecord(data []byte) (*record, error) {
	r := &record{}
	if data == nil {
		return r, nil
	}
	err := r.decode(data)
	if err == nil {
		if r.Version == 2 {
			r.exposeFromHistory()
		}
		return r, nil
	}
	var header struct {
		Version int `json:"version"`
	}
	if json.Unmarshal(data, &header) == nil && header.Version > recordVersion {
		return nil, fmt.Errorf("%w (format version %d; this one reads %d)", ErrNewerRecord, header.Version, recordVersion)
	}
	return nil, fmt.Errorf("%w (%.200s)", ErrDamagedRecord, err.Error())
}

// decode is strict, because a mangled key that was skipped would read as "no failures".
func (r *record) decode(data []byte) error {
	if len(data) > MaxRecordSize {
		return fmt.Errorf("%d bytes long", len(data))
	}
	if !r.readPlain(data) {
		if err := r.readJSON(data); err != nil {
			return err
		}
	}
	if i := slices.IndexFunc(r.Barred, func(b barredSource) bool { return b.Tag == waitTag }); i >= 0 {
		r.waitEnds = r.Barred[i].Until
		r.Barred = slices.Delete(r.Barred, i, i+1)
	}
	for _, p := range parts {
		if err := p.check(r); err != nil {
			return err
		}
	}
	switch least := r.leastFormat(); {
	case r.Format != recordFormat || r.Version < max(1, least) || r.Version > recordVersion:
		return errors.New("its format or version is missing")
	case least == 0:
		return errors.New("it holds nothing")
	}
	return nil
}

func (r *record) readJSON(data []byte) error {
	*r = record{}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(r)
	if err == nil && len(bytes.TrimSpace(data[decoder.InputOffset():])) > 0 {
		return errors.New("text follows it")
	}
	return err
}

// encode returns nil for an empty record. It sheds what no count or lock depends on until the rest fits.
// hasSides says that rule 10 is on.
func (r *record) encode(capacity int, hasSides bool) ([]byte, error) {
	var buffer bytes.Buffer
	encoder := json.NewEncoder(&buffer)
	encoder.SetEscapeHTML(false)
	for wanted := min(r.Version, smartVersion); r.leastFormat() > 0; {
		if r.Format, r.Version = recordFormat, r.leastFormat(); r.Version > 1 {
			r.Version = max(r.Version, wanted)
		}
		r.Quiet = r.Quiet && r.Version > 1 && r.Version <= smartVersion
		buffer.Reset()
		stored := *r
		if !r.waitEnds.IsZero() {
			stored.Barred = append(slices.Clip(r.Barred), barredSource{waitTag, r.waitEnds})
		}
		if err := encoder.Encode(&stored); err != nil {
			return nil, err
		}
		data := bytes.TrimSuffix(buffer.Bytes(), []byte("\n"))
		if len(data) <= capacity {
			return data, nil
		}
		if !r.shed(hasSides) {
			return nil, fmt.Errorf("the record needs %d bytes, and the store holds %d", len(data), capacity)
		}
	}
	return nil, nil
}

// clip cuts text so that it takes at most room bytes inside a JSON string.
func clip(text string, room int) string {
	for i, char := range text {
		switch {
		case char < ' ' || char == '\u2028' || char == '\u2029' || char == utf8.RuneError:
			room -= len(`\u0000`)
		case char == '"' || char == '\\':
			room -= 2
		default:
			room -= utf8.RuneLen(char)
		}
		if room < 0 {
			return text[:i]
		}
	}
	return text
}

// QuietPrefix begins each quiet record of format 2. [IsQuiet] knows those of every format.
const QuietPrefix = `{"format":"factorlock","version":2,"quiet":true`

const quietPrefix3 = `{"format":"factorlock","version":3,"quiet":true`

// IsQuiet reports whether a record says that it holds nothing to list, count or tidy: no lock, no open attempt
// or unfinished flow, and no recent failure. Every other record is watched, a damaged one too.
func IsQuiet(record []byte) bool {
	return bytes.HasPrefix(record, []byte(QuietPrefix)) || bytes.HasPrefix(record, []byte(quietPrefix3))
}

// maxTime is the year 9999 in milliseconds, the last that JSON can hold.
const maxTime = 253402300799000

var idEncoding = base64.RawURLEncoding.Strict()
