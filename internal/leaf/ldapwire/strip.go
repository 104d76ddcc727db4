package ldapwire

// maxStripDepth is far beyond any answer that holds attributes.
const maxStripDepth = 32

// StripAttributes returns messages without the attributes for which drop is true, or nil, with nothing allocated,
// if there are none. An attribute is known by its shape, a sequence of a string and a set, so it is found in entries
// and in the value of any control, extended response or intermediate response.
func StripAttributes(messages []byte, drop func(description []byte) bool) ([]byte, error) {
	return strip(messages, drop, maxStripDepth)
}

func strip(elements []byte, drop func([]byte) bool, depth int) (stripped []byte, err error) {
	if depth == 0 {
		return nil, ErrTooDeep
	}
	for rest := elements; len(rest) > 0; {
		before := elements[:len(elements)-len(rest)]
		var e Element
		if e, rest, err = Next(rest); err != nil {
			return nil, err
		}
		kept, changed, err := stripElement(e, drop, depth)
		if err != nil {
			return nil, err
		}
		if changed && stripped == nil {
			stripped = append([]byte{}, before...)
		}
		if stripped != nil {
			stripped = append(stripped, kept...)
		}
	}
	return stripped, nil
}

func stripElement(e Element, drop func([]byte) bool, depth int) (kept []byte, changed bool, err error) {
	if description, ok := attributeDescription(e); ok {
		if drop(description) {
			return nil, true, nil
		}
		return e.Raw, false, nil
	}
	// A string that holds BER is the value of a control or an extension. Any other is text or a cookie.
	if e.Tag&constructed == 0 && (len(e.Body) == 0 || e.Body[0]&constructed == 0 || CheckNesting(e.Body, max(depth-2, 0)) != nil) {
		return e.Raw, false, nil
	}
	body, err := strip(e.Body, drop, depth-1)
	if body == nil {
		return e.Raw, false, err
	}
	return Encode(e.Tag, body), true, nil
}

func attributeDescription(e Element) ([]byte, bool) {
	if e.Tag != TagSequence || len(e.Body) == 0 || e.Body[0] != TagString {
		return nil, false
	}
	description, rest, _ := Next(e.Body)
	return description.Body, len(rest) > 0 && rest[0] == TagSet
}
