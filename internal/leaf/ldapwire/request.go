package ldapwire

// TagPresent is the filter that asks whether an attribute has a value.
const TagPresent = 0x87

// AnyEntry is the encoded filter (objectClass=*).
var AnyEntry = EncodeString(TagPresent, "objectClass")

// EncodeText builds an octet string.
func EncodeText(text string) []byte { return EncodeString(TagString, text) }

func encodeTexts(tag byte, list []string) []byte {
	var room [512]byte
	body := room[:0]
	for _, text := range list {
		body = append(appendHeader(body, TagString, len(text)), text...)
	}
	return Encode(tag, body)
}

// EncodeBind builds a simple bind operation.
func EncodeBind(dn string, password []byte) []byte {
	return Encode(OpBind, EncodeInt(TagInteger, 3), EncodeText(dn), Encode(TagSimplePassword, password))
}

// Search is a search request whose filter is already encoded.
type Search struct {
	Base                                      string
	Scope, DerefAliases, SizeLimit, TimeLimit int
	TypesOnly                                 bool
	Filter                                    []byte
	Attributes                                []string
}

// Encode builds the operation.
func (s Search) Encode() []byte {
	return Encode(OpSearch, EncodeText(s.Base), EncodeInt(TagEnumerated, s.Scope), EncodeInt(TagEnumerated, s.DerefAliases),
		EncodeInt(TagInteger, s.SizeLimit), EncodeInt(TagInteger, s.TimeLimit), EncodeBool(s.TypesOnly),
		s.Filter, encodeTexts(TagSequence, s.Attributes))
}

// EncodeChange builds one change for [EncodeModify].
func EncodeChange(operation int, attribute string, values ...string) []byte {
	return Encode(TagSequence, EncodeInt(TagEnumerated, operation), Encode(TagSequence, EncodeText(attribute), encodeTexts(TagSet, values)))
}

// EncodeModify builds a Modify operation.
func EncodeModify(dn string, changes ...[]byte) []byte {
	return Encode(OpModify, EncodeText(dn), Encode(TagSequence, changes...))
}
