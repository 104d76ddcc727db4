package ldapproxy

import (
	"slices"

	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

// editRootDSE leaves out what the proxy refuses, and offers StartTLS only if the proxy can do it.
func (c *session) editRootDSE(frame []byte, asked relayed) ([]byte, error) {
	message, err := ldapwire.ParseMessage(frame)
	if err != nil || message.Op.Tag != ldapwire.OpSearchEntry {
		return frame, err
	}
	entry := message.Op.Read()
	dn, attributes := entry.Take(ldapwire.TagString), entry.Take(ldapwire.TagSequence).Read()
	var kept [][]byte
	for attributes.More() {
		attribute := attributes.Any()
		fields := attribute.Read()
		name, values := fields.Any(), fields.Any()
		switch baseName(name.Body) {
		case "supportedsaslmechanisms":
		case "supportedextension":
			kept = append(kept, ldapwire.Encode(ldapwire.TagSequence, name.Raw, c.offeredExtensions(values, asked)))
		default:
			kept = append(kept, attribute.Raw)
		}
	}
	op := ldapwire.Encode(ldapwire.OpSearchEntry, dn.Raw, ldapwire.Encode(ldapwire.TagSequence, kept...))
	return ldapwire.EncodeMessage(message.ID, op, message.Controls.Raw), nil
}

func (c *session) offeredExtensions(set ldapwire.Element, asked relayed) []byte {
	var offered [][]byte
	if c.server.TLS != nil && len(set.Body) > 0 {
		offered = append(offered, ldapwire.EncodeText(ldapwire.OIDStartTLS))
	}
	for values := set.Read(); values.More(); {
		value := values.Any()
		oid := string(value.Body)
		if oid != ldapwire.OIDStartTLS && !slices.Contains(refusedExtensions, oid) && (asked.secrets || !slices.Contains(secretExtensions, oid)) {
			offered = append(offered, value.Raw)
		}
	}
	return ldapwire.Encode(ldapwire.TagSet, offered...)
}
