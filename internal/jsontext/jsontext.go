// Package jsontext makes JSON safe to show on a terminal.
package jsontext

import (
	"bytes"
	"fmt"
	"unicode"
)

// Inert escapes the control and text-direction characters that encoding/json leaves as they are. The JSON means the same.
func Inert(data []byte) []byte {
	if !bytes.ContainsFunc(data, isActive) {
		return data
	}
	var inert []byte
	for _, char := range string(data) {
		if isActive(char) {
			inert = fmt.Appendf(inert, `\u%04x`, char)
		} else {
			inert = append(inert, string(char)...)
		}
	}
	return inert
}

func isActive(char rune) bool {
	return char > '~' && (unicode.IsControl(char) || unicode.Is(unicode.Bidi_Control, char))
}
