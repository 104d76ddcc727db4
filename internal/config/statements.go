package config

import (
	"regexp"
	"strings"
	"unicode"
)

// A statement is a table header or a key with its value. The TOML library tells neither where a key
// stands nor how a string was spelled, so the text is cut into statements before it is parsed.
type statement struct {
	text string // with its comment and line end
	line int
	key  string // as written: what precedes "=", or the whole header
	// header and unclosed statements can't be left out without changing the meaning of the rest.
	header, unclosed bool
	// fault is set where the spelling is wrong or ambiguous.
	fault     string
	faultLine int
}

const (
	maxNesting        = 16 // the parser's cost is quadratic in it
	typographicQuotes = "“”„‟‘’‚‛«»"
)

var (
	tokenPattern = regexp.MustCompile(`#[^\n]*` +
		`|"""(?s:\\.|[^\\])*?(?:"{3,5}|\\?\z)|'''(?s:.)*?(?:'{3,5}|\z)` +
		`|"(?:\\.|[^"\n])*"?|'[^'\n]*'?` +
		`|[\w \t-]+|(?s:.)`)
	plainEscapes = strings.NewReplacer(`\\`, "", `\"`, "", "\\\n", "\n")
)

func split(text string) []statement {
	var (
		all                []statement
		start, depth, dots int
		line               = 1
		current            = statement{line: 1}
	)
	for _, span := range tokenPattern.FindAllStringIndex(text, -1) {
		token := text[span[0]:span[1]]
		switch token {
		case "[", "{":
			if depth == 0 && current.key == "" && strings.TrimSpace(text[start:span[0]]) == "" {
				current.header = true
			}
			depth++
		case "]", "}":
			depth = max(depth-1, 0)
			if depth == 0 && current.header {
				current.key = text[start:span[1]]
			}
		case ".":
			dots++
		case "=":
			if current.key == "" && depth == 0 {
				current.key = text[start:span[0]]
			}
		case ",", "\n":
			dots = 0
		}
		if current.fault == "" {
			current.fault, current.faultLine = spellingFault(token, depth+dots), line
		}
		line += strings.Count(token, "\n")
		if token == "\n" && depth == 0 || span[1] == len(text) {
			current.text, current.unclosed = text[start:span[1]], depth > 0
			all = append(all, current)
			start, current = span[1], statement{line: line}
		}
	}
	return all
}

func spellingFault(token string, nesting int) string {
	first := []rune(token)[0]
	quoted := first == '"' || first == '\''
	closed := quoted && len(token) > 1 && token[len(token)-1] == token[0]
	switch {
	case first == '#':
		return ""
	case nesting > maxNesting:
		return "nested too deeply; put text in quotes, and close every bracket"
	case !closed && strings.ContainsAny(token, typographicQuotes):
		return `has typographic quotes; retype them as straight ones (")`
	case first == '"' && strings.Contains(plainEscapes.Replace(token), `\`), first == '"' && endsInLoneEscape(token):
		// Valid escapes too: "EXAMPLE\test" holds a tab, and "EXAMPLE\u1234" one Ethiopic letter.
		return `a backslash in double quotes starts an escape; use single quotes, as in 'EXAMPLE\svc', or double the backslash`
	case quoted && !closed:
		return "the closing quote is missing; add it on the same line"
	case first > unicode.MaxASCII && (unicode.IsSpace(first) || unicode.Is(unicode.Cf, first)):
		return "has a no-break space or an invisible character outside quotes; retype the line"
	}
	return ""
}

// endsInLoneEscape spots "secret\", where the backslash swallows the closing quote.
func endsInLoneEscape(token string) bool {
	return strings.HasSuffix(strings.ReplaceAll(token, `\\`, ""), `\"`)
}
