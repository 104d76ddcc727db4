package words

import "unicode"

// Shows reports whether a character of someone's prose can be shown as it is. Of those without a shape, only the ones
// that join emoji, or letters in scripts such as Persian, can.
func Shows(previous, char rune) bool {
	isTag := func(r rune) bool { return r >= 0xe0020 && r <= 0xe007f }
	switch {
	case char == '\u200c', char == '\u200d':
		return previous > unicode.MaxLatin1 && unicode.IsGraphic(previous)
	case isTag(char):
		return previous == '🏴' || isTag(previous)
	}
	return unicode.IsGraphic(char)
}
