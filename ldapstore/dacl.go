package ldapstore

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/lockout"
)

// Active Directory shows an attribute that the reader has no right to as absent, in filters too. The only
// way to tell that from a clean account is to read the entry's access list (MS-DTYP 2.4.4 to 2.4.6).

const securityDescriptor = "nTSecurityDescriptor"

// onlyDACL asks for the part of a security descriptor that an ordinary account may read.
var onlyDACL = ldap.NewControlString("1.2.840.113556.1.4.801", false, "\x30\x03\x02\x01\x04")

// Access rights.
const (
	rightRead    = 0x10
	rightWrite   = 0x20
	rightControl = 0x100
	rightAll     = 0x10000000
)

// Types and flags of an access control entry.
const (
	aceAllow, aceDeny             = 0, 1
	aceAllowObject, aceDenyObject = 5, 6
	aceInheritOnly                = 0x08
	aceHasObjectType              = 1
	aceHasInheritedType           = 2
)

// token holds the SIDs that an account acts as, in their binary form.
type token []string

const (
	sidEveryone      = "\x01\x01\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00"
	sidAuthenticated = "\x01\x01\x00\x00\x00\x00\x00\x05\x0b\x00\x00\x00"
	sidSelf          = "\x01\x01\x00\x00\x00\x00\x00\x05\x0a\x00\x00\x00"
)

func (s *Store) readToken(ctx context.Context) error {
	root, err := s.client.Read(ctx, "", "tokenGroups")
	if err != nil {
		return err
	}
	if root == nil || len(root.GetEqualFoldAttributeValues("tokenGroups")) == 0 {
		return fmt.Errorf("the server does not say which groups %s is in (tokenGroups of the root DSE), so its rights can't be checked", s.client.Info().BindDN)
	}
	s.token.Store(new(append(token{sidEveryone, sidAuthenticated}, root.GetEqualFoldAttributeValues("tokenGroups")...)))
	return nil
}

// OwnerMayWrite reports whether Active Directory lets the user change their own record.
// On other servers, which don't show their rules, it is false.
func (s *Store) OwnerMayWrite(ctx context.Context, user lockout.User) (bool, error) {
	if s.token.Load() == nil {
		return false, nil
	}
	entries, err := s.client.Search(ctx, &ldap.SearchRequest{
		BaseDN: user.DN, Filter: "(objectClass=*)", Attributes: []string{securityDescriptor}, Controls: []ldap.Control{onlyDACL},
	})
	if err != nil || len(entries) == 0 {
		return false, err
	}
	owner := token{sidEveryone, sidAuthenticated, sidSelf}
	return owner.has(rightWrite, entries[0].GetEqualFoldRawAttributeValue(securityDescriptor), s.attribute), nil
}

func (t token) mayRead(descriptor []byte, attribute Attribute) bool {
	if attribute.Confidential {
		return t.has(rightRead|rightControl, descriptor, attribute)
	}
	return t.has(rightRead, descriptor, attribute)
}

// has is false for a descriptor that it can't read.
func (t token) has(wanted uint32, descriptor []byte, attribute Attribute) bool {
	const descriptorHeader, listHeader, entryHeader = 20, 8, 8
	if len(descriptor) < descriptorHeader {
		return false
	}
	offset := int64(binary.LittleEndian.Uint32(descriptor[16:]))
	if offset < descriptorHeader || offset+listHeader > int64(len(descriptor)) {
		return false
	}
	rest := descriptor[offset+listHeader:]
	for range binary.LittleEndian.Uint16(descriptor[offset+4:]) {
		if len(rest) < entryHeader {
			return false
		}
		size := int(binary.LittleEndian.Uint16(rest[2:]))
		if size < entryHeader || size > len(rest) {
			return false
		}
		kind, flags, rights, body := rest[0], rest[1], binary.LittleEndian.Uint32(rest[4:]), rest[entryHeader:size]
		rest = rest[size:]
		if rights&rightAll != 0 {
			rights = wanted
		}
		if rights&wanted == 0 || flags&aceInheritOnly != 0 || !t.isMeant(kind, body, attribute) {
			continue
		}
		if kind == aceDeny || kind == aceDenyObject {
			return false
		}
		if wanted &^= rights; wanted == 0 {
			return true
		}
	}
	return false
}

// isMeant reports whether an entry is about this token and this attribute.
func (t token) isMeant(kind byte, body []byte, attribute Attribute) bool {
	const guidSize = 16
	if kind == aceAllowObject || kind == aceDenyObject {
		if len(body) < 4+guidSize {
			return false
		}
		present := body[0]
		body = body[4:]
		if present&aceHasObjectType != 0 {
			if object := body[:guidSize]; !bytes.Equal(object, attribute.GUID) && !bytes.Equal(object, attribute.PropertySet) {
				return false
			}
			body = body[guidSize:]
		}
		if present&aceHasInheritedType != 0 {
			body = body[min(guidSize, len(body)):]
		}
	} else if kind != aceAllow && kind != aceDeny {
		return false
	}
	// A SID holds its own length, so a prefix is a whole match; padding may follow.
	return slices.ContainsFunc(t, func(sid string) bool { return len(body) >= len(sid) && string(body[:len(sid)]) == sid })
}
