package dclog

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"regexp"
	"slices"
	"unicode"
)

var (
	errBadXML = errors.New("it is not well-formed XML")
	// controlReference is such as &#1;.
	controlReference = regexp.MustCompile(`&#(x0*1?[[:xdigit:]]|0*([12]?\d|3[01])|x[fF]{3}[efEF]);`)
)

// legalXML replaces the characters that XML forbids. Windows writes them out, and a client must not hide behind one.
func legalXML(text []byte) []byte {
	if bytes.Contains(text, []byte("&#")) {
		text = controlReference.ReplaceAll(text, []byte(" "))
	}
	illegal := func(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xFFFE || r == 0xFFFF }
	if !bytes.ContainsFunc(text, illegal) {
		return text
	}
	return bytes.Map(func(r rune) rune {
		if illegal(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

func parseXML(text []byte) (Event, error) {
	w := windowsEvent{data: map[string]string{}}
	decoder := xml.NewDecoder(bytes.NewReader(legalXML(text)))
	var field string
	var content []byte
	for depth := 0; ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return w.event()
		} else if err != nil {
			// The parser's own message quotes the text, where a password can stand for a name.
			return Event{}, errBadXML
		}
		switch token := token.(type) {
		case xml.StartElement:
			if depth++; depth > MaxDepth {
				return Event{}, errTooDeep
			}
			if field, content = attribute(token, "Name"), content[:0]; token.Name.Local == "TimeCreated" {
				w.time = attribute(token, "SystemTime")
			}
		case xml.CharData:
			content = append(content, token...)
		case xml.EndElement:
			switch depth--; token.Name.Local {
			case "EventID":
				w.code = string(content)
			case "EventRecordID":
				w.record = string(content)
			case "Computer":
				w.computer = string(content)
			case "Channel":
				w.channel = string(content)
			case "Data":
				w.data[field] = string(content)
			}
		}
	}
}

func attribute(element xml.StartElement, name string) string {
	if i := slices.IndexFunc(element.Attr, func(a xml.Attr) bool { return a.Name.Local == name }); i >= 0 {
		return element.Attr[i].Value
	}
	return ""
}
