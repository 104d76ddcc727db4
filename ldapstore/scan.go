package ldapstore

import (
	"context"
	"fmt"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/lockout"
)

// A scan mends at most so many markers, for so long. The next one goes on.
const mostMends, longestMending = 10_000, 2 * time.Second

// Scan implements [lockout.Store]. After [Store.UseMarkers], it also adds the markers that it finds missing.
func (s *Store) Scan(ctx context.Context, visit func(lockout.User, []byte) error) error {
	filter := "(" + s.attribute.Name + "=*)"
	if !s.keepsMarkers() {
		return s.scan(ctx, filter, nil, visit)
	}
	before := s.view()
	var unmarked []string
	err := s.scan(ctx, filter, func(dn string) {
		if s.markers.doubts.Add(1); len(unmarked) < mostMends {
			unmarked = append(unmarked, dn)
		}
	}, visit)
	if err == nil && s.view() == before {
		s.markers.proof.Store(&before)
	}
	deadline := time.Now().Add(longestMending)
	for _, dn := range unmarked {
		if time.Now().After(deadline) || ctx.Err() != nil {
			break
		}
		mend := ldap.NewModifyRequest(dn, nil)
		mend.Replace(s.attribute.Marker.Name, []string{markerValue})
		_ = s.client.Modify(ctx, mend) // The next scan is a full one too, and sees whether it worked.
	}
	return err
}

// ScanWatched implements [lockout.WatchScanner]. It reads every record unless the markers are known to be complete.
func (s *Store) ScanWatched(ctx context.Context, visit func(lockout.User, []byte) error) error {
	if server, complete := s.markersAreComplete(ctx); complete {
		// Equality, because Samba uses no index for presence.
		err := s.scan(ctx, "("+s.attribute.Marker.Name+"="+markerValue+")", nil, visit)
		if err == nil && s.view().server != server {
			return fmt.Errorf("%w: the server changed during the search for the locked accounts", directory.ErrUnreachable)
		}
		return err
	}
	_ = s.UseMarkers(ctx) // A full scan works without them.
	return s.Scan(ctx, visit)
}

func (s *Store) markersAreComplete(ctx context.Context) (server string, complete bool) {
	proof := s.markers.proof.Load()
	if proof == nil || !s.keepsMarkers() {
		return "", false
	}
	for _, dn := range *s.markers.witnesses.Load() {
		if readable, _ := s.mayReadMarker(ctx, dn); !readable {
			s.markers.doubts.Add(1)
		}
	}
	return proof.server, *proof == s.view()
}

// scan tells unmarked, if that is set, of each watched record that lacks its marker.
func (s *Store) scan(ctx context.Context, filter string, unmarked func(dn string), visit func(lockout.User, []byte) error) error {
	attributes := []string{s.attribute.Name}
	if unmarked != nil {
		attributes = append(attributes, s.attribute.Marker.Name)
	}
	return s.client.Scan(ctx, filter, attributes, func(user lockout.User, entry *ldap.Entry) error {
		record := s.valueOf(entry)
		if record == nil || s.isForeign(record) {
			return nil
		}
		if unmarked != nil && isWatched(record) && entry.GetEqualFoldAttributeValue(s.attribute.Marker.Name) != markerValue {
			unmarked(entry.DN)
		}
		return visit(user, record)
	})
}
