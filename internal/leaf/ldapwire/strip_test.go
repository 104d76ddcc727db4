package ldapwire

import (
	"bytes"
	"slices"
	"strings"
	"testing"
)

func isHash(description []byte) bool { return string(description) == "hash" }

func attribute(name string, values ...string) []byte {
	return Encode(TagSequence, EncodeText(name), encodeTexts(TagSet, values))
}

// answers has the given attribute in each place where one can travel.
func answers(extra []byte) map[string][]byte {
	entry := Encode(OpSearchEntry, EncodeText("uid=a"), Encode(TagSequence, attribute("cn", "a"), extra, attribute("photo", strings.Repeat("x", 70_000)), extra))
	controls := func(value []byte) []byte {
		return Encode(TagControls, Encode(TagSequence, EncodeText("1.2.3"), EncodeBool(false), Encode(TagString, value)))
	}
	dereferenced := Encode(TagSequence, Encode(TagSequence, EncodeText("member"), EncodeText("uid=b"), Encode(0xa0, extra)))
	return map[string][]byte{
		"entries":      slices.Concat(EncodeMessage(1, Encode(OpSearchEntry, EncodeText(""), Encode(TagSequence)), nil), EncodeMessage(1, entry, nil), EncodeMessage(1, entry, nil)),
		"post-read":    EncodeMessage(1, Result{}.Encode(OpModifyResponse), controls(entry)),
		"dereference":  EncodeMessage(1, entry, controls(dereferenced)),
		"intermediate": EncodeMessage(1, Encode(OpIntermediate, EncodeString(0x80, "1.2.3"), Encode(0x81, entry)), nil),
		"transaction":  EncodeMessage(1, Result{}.Encode(OpExtendedResponse, Encode(0x8b, Encode(TagSequence, controls(entry)))), nil),
	}
}

func TestStripAttributesFindsThemEverywhere(t *testing.T) {
	clean := answers(nil)
	for place, answer := range answers(attribute("hash", "secret", "another")) {
		if got, err := StripAttributes(answer, isHash); err != nil || !bytes.Equal(got, clean[place]) {
			t.Errorf("%s: got %.200q, %v", place, got, err)
		}
	}
}

func TestStripAttributesLeavesValuesAndCookiesAlone(t *testing.T) {
	for place, answer := range answers(slices.Concat(attribute("photo", string(attribute("hash", "x"))), EncodeText("\x30\x7fcookie"))) {
		if got, err := StripAttributes(answer, isHash); got != nil || err != nil {
			t.Errorf("%s: got %.200q, %v", place, got, err)
		}
	}
}

func TestStripAttributesFailsOnWhatItCannotRead(t *testing.T) {
	indefinite := slices.Concat([]byte{TagSequence, 0x80}, attribute("hash", "x"), []byte{0, 0})
	if _, err := StripAttributes(EncodeMessage(1, Encode(OpSearchEntry, EncodeText("uid=a"), indefinite), nil), isHash); err == nil {
		t.Error("no error")
	}
}

func FuzzStripAttributes(f *testing.F) {
	f.Add(Encode(TagSequence, attribute("hash", "x"), Encode(TagString, Encode(TagSequence, attribute("hash"), attribute("cn", "a")))))
	f.Fuzz(func(t *testing.T, data []byte) {
		if stripped, _ := StripAttributes(data, isHash); stripped != nil {
			if again, err := StripAttributes(stripped, isHash); again != nil || err != nil {
				t.Fatalf("%q became %q, and then %q, %v", data, stripped, again, err)
			}
		}
	})
}
