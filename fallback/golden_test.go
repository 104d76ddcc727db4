package fallback_test

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"io"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/lockout"
)

// version1 is what both samples hold.
var version1 = map[lockout.User]string{
	{ID: "5f0c1f6e-8a57-4b0e-9d53-0c6f3c1d2a01", Name: "alice", DN: "uid=alice,ou=people,dc=example,dc=test"}: `{"format":"factorlock","version":1,"counters":{"PASSWORD":{"failures":2,"consecutive":2,"last":"2000-01-01T00:00:00Z"}},"writes":["kQ3v_1aZ"]}`,
	{ID: "eb2bf6c4-512d-447f-8aa0-cf2499f6980f", Name: "zoë", DN: `CN=Zoë\, Z,CN=Users,DC=example,DC=test`}:   `{"format":"factorlock","version":1,"admin_lock":{"since":"1999-12-31T13:00:00Z","by":"helpdesk","note":"laptop \"lost\""},"writes":["R5nUd0qs"]}`,
}

func wantVersion1(t *testing.T, store lockout.Store) {
	t.Helper()
	if diff := cmp.Diff(version1, contents(t, store)); diff != "" {
		t.Fatal(diff)
	}
	for user, record := range version1 {
		must(t, store.Swap(t.Context(), user, lockout.Snapshot{Record: []byte(record)}, nil))
	}
}

func TestVersion1File(t *testing.T) {
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		t.Skip("bbolt files have their machine's byte order, and the sample is little-endian")
	}
	unzipped, err := gzip.NewReader(bytes.NewReader(readFile(t, "testdata/v1/factorlock.db.gz")))
	must(t, err)
	data, err := io.ReadAll(unzipped)
	must(t, err)
	path := writeFile(t, data)
	if status, err := fallback.InspectBolt(path); err != nil || status != (fallback.Status{State: fallback.InUse, Records: 2}) {
		t.Fatalf("got %v, %v", status, err)
	}
	wantVersion1(t, openBolt(t, path))
}

func version1Dump(db database) {
	psql := daemontest.Need(db, "psql", "postgresql")
	if output, err := tied.Command(psql, "-X", "-v", "ON_ERROR_STOP=1", "-f", "testdata/v1/postgres.sql", db.url).CombinedOutput(); err != nil {
		db.Fatalf("%v: %s", err, output)
	}
	db.wantStatus(fallback.Status{State: fallback.InUse, Records: 2})
	wantVersion1(db.T, db.open())
}
