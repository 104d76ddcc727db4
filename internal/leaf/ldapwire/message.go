package ldapwire

// Operation tags (RFC 4511, section 4.2 onwards).
const (
	OpBind             = 0x60
	OpBindResponse     = 0x61
	OpUnbind           = 0x42
	OpSearch           = 0x63
	OpSearchEntry      = 0x64
	OpSearchDone       = 0x65
	OpModify           = 0x66
	OpModifyResponse   = 0x67
	OpAdd              = 0x68
	OpAddResponse      = 0x69
	OpDelete           = 0x4a
	OpDeleteResponse   = 0x6b
	OpRename           = 0x6c
	OpRenameResponse   = 0x6d
	OpCompare          = 0x6e
	OpCompareResponse  = 0x6f
	OpAbandon          = 0x50
	OpSearchReference  = 0x73
	OpExtended         = 0x77
	OpExtendedResponse = 0x78
	OpIntermediate     = 0x79
)

// Tags inside operations.
const (
	TagControls       = 0xa0
	TagSimplePassword = 0x80
	TagExtendedName   = 0x80
	TagExtendedValue  = 0x81
	TagResponseName   = 0x8a
)

// OIDStartTLS names the StartTLS operation.
const OIDStartTLS = "1.3.6.1.4.1.1466.20037"

// Message is one request or response.
type Message struct {
	ID int
	Op Element
	// Controls has a nil Raw if there are none.
	Controls Element
}

// ParseMessage splits a frame. Its slices point into the frame.
func ParseMessage(frame []byte) (Message, error) {
	envelope, rest, err := Next(frame)
	if err != nil || envelope.Tag != TagSequence || len(rest) > 0 {
		return Message{}, ErrMalformed
	}
	r := envelope.Read()
	m := Message{ID: r.Int(TagInteger), Op: r.Any(), Controls: r.Optional(TagControls)}
	// Active Directory puts the name of its notice of disconnection outside the operation.
	if m.ID == 0 {
		r.Optional(TagResponseName)
	}
	return m, r.End()
}

// EncodeMessage builds a frame from an encoded operation and, optionally, its encoded controls.
func EncodeMessage(id int, op, controls []byte) []byte {
	return Encode(TagSequence, EncodeInt(TagInteger, id), op, controls)
}

// Control is one control of a message.
type Control struct {
	OID      string
	Critical bool
	Value    []byte
}

// ParseControls returns the message's controls.
func (m Message) ParseControls() ([]Control, error) {
	var controls []Control
	list := m.Controls.Read()
	for list.More() {
		r := list.Take(TagSequence).Read()
		oid, critical, value := r.Take(TagString), r.Optional(TagBoolean), r.Optional(TagString)
		if err := r.End(); err != nil {
			return nil, err
		}
		controls = append(controls, Control{string(oid.Body), len(critical.Body) > 0 && critical.Body[0] != 0, value.Body})
	}
	return controls, list.Err()
}

// Result is the outcome that a response begins with.
type Result struct {
	Code       int
	Diagnostic string
}

// ParseResult reads the outcome of a response.
func (m Message) ParseResult() (Result, error) {
	r := m.Op.Read()
	code := r.Int(TagEnumerated)
	r.Take(TagString)
	return Result{Code: code, Diagnostic: string(r.Take(TagString).Body)}, r.Err()
}

// Encode builds a response operation, with any further fields after the outcome.
func (r Result) Encode(op byte, more ...[]byte) []byte {
	fields := [][]byte{EncodeInt(TagEnumerated, r.Code), EncodeString(TagString, ""), EncodeString(TagString, r.Diagnostic)}
	return Encode(op, append(fields, more...)...)
}
