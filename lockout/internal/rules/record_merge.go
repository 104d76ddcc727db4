package rules

import (
	"bytes"
)

// Merge returns a record of at most capacity bytes with the higher counts and the longer locks of
// both. It returns into unchanged if that already holds all of from. A record that can't be
// understood is carried over as it is where there is no other, so that its user stays refused.
func Merge(into, from []byte, capacity int) ([]byte, error) {
	if from == nil || bytes.Equal(into, from) {
		return into, nil
	}
	if into == nil && len(from) <= capacity {
		return from, nil
	}
	r, err := decodeRecord(into)
	if err != nil {
		return nil, err
	}
	other, err := decodeRecord(from)
	if err != nil {
		return nil, err
	}
	r.Quiet = other.Quiet && (r.Quiet || into == nil)
	r.Version = max(r.Version, other.Version)
	if into == nil {
		r.Recent = other.Recent
	}
	for _, p := range parts {
		p.merge(r, other)
	}
	return r.encode(capacity, len(r.Familiar)+len(r.Strangers)+len(r.Sources) > 0)
}
