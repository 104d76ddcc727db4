package testenv

import (
	"errors"
	"io"

	ber "github.com/go-asn1-ber/asn1-ber"
)

// A message is an LDAP request or answer.
type message struct {
	id       int64
	op       *ber.Packet
	controls []*ber.Packet
}

func readMessage(r io.Reader) (message, error) {
	p, err := ber.ReadPacket(r)
	if err != nil {
		return message{}, err
	}
	id, ok := child(p, 0).Value.(int64)
	if !ok || child(p, 1).ClassType != ber.ClassApplication {
		return message{}, errors.New("not an LDAP message")
	}
	return message{id, child(p, 1), child(p, 2).Children}, nil
}

func (m message) bytes() []byte {
	p := constructed(ber.ClassUniversal, ber.TagSequence, integer(ber.TagInteger, m.id), m.op)
	if len(m.controls) > 0 {
		p.AppendChild(constructed(ber.ClassContext, 0, m.controls...))
	}
	return p.Bytes()
}

// child returns an empty packet for a missing one, so that a malformed message causes no panic.
func child(p *ber.Packet, i int) *ber.Packet {
	if i >= len(p.Children) {
		return octets("")
	}
	return p.Children[i]
}

func text(p *ber.Packet, i int) string { return child(p, i).Data.String() }

func texts(p *ber.Packet, i int) []string {
	var all []string
	for _, c := range child(p, i).Children {
		all = append(all, c.Data.String())
	}
	return all
}

func constructed(class ber.Class, tag ber.Tag, children ...*ber.Packet) *ber.Packet {
	p := ber.Encode(class, ber.TypeConstructed, tag, nil, "")
	for _, c := range children {
		p.AppendChild(c)
	}
	return p
}

func integer(tag ber.Tag, n int64) *ber.Packet {
	return ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, tag, n, "")
}

func octets(s string) *ber.Packet {
	return ber.NewString(ber.ClassUniversal, ber.TypePrimitive, ber.TagOctetString, s, "")
}

func tagged(tag ber.Tag, s string) *ber.Packet {
	return ber.NewString(ber.ClassContext, ber.TypePrimitive, tag, s, "")
}
