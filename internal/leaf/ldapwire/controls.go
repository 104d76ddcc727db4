package ldapwire

// Controls in responses.
const (
	oidPaging         = "1.2.840.113556.1.4.319"
	oidPasswordPolicy = "1.3.6.1.4.1.42.2.27.8.5.1"
	// oidMustChange is 389 DS's own way to say so.
	oidMustChange = "2.16.840.1.113730.3.4.4"
)

// PagingCookie returns what asks for the next page (RFC 2696). It is empty after the last.
func (m Message) PagingCookie() ([]byte, error) {
	controls, err := m.ParseControls()
	for _, control := range controls {
		if control.OID == oidPaging {
			value, _, _ := Next(control.Value)
			fields := value.Read()
			fields.Take(TagInteger)
			return fields.Take(TagString).Body, fields.Err()
		}
	}
	return nil, err
}

// PasswordPolicy returns what the response's password policy controls say.
func (m Message) PasswordPolicy() (expired, locked, mustChange bool) {
	const tagError = 0x81
	const passwordExpired, accountLocked, changeAfterReset = 0, 1, 2
	controls, _ := m.ParseControls()
	for _, control := range controls {
		mustChange = mustChange || control.OID == oidMustChange
		if control.OID != oidPasswordPolicy {
			continue
		}
		value, _, _ := Next(control.Value)
		for fields := value.Read(); fields.More(); {
			field := fields.Any()
			if code, ok := field.Int(); ok && field.Tag == tagError {
				expired, locked, mustChange = code == passwordExpired, code == accountLocked, mustChange || code == changeAfterReset
			}
		}
	}
	return expired, locked, mustChange
}
