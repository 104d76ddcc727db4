package fallback_test

import (
	"errors"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/lockout/storetest"
)

func TestBoltPassesTheStoreSuite(t *testing.T) {
	store, _ := newBolt(t)
	storetest.Run(t, store, newUser)
}

func TestSecondOpenerOfAFileIsPointedToPostgres(t *testing.T) {
	_, path := newBolt(t)
	_, err := fallback.OpenBolt(path)
	if wantError(t, err, "store.postgres_url"); !errors.Is(err, fallback.ErrBusy) {
		t.Errorf("%v is not ErrBusy", err)
	}
}

func TestInspectingCreatesNoFile(t *testing.T) {
	folder := t.TempDir()
	status, err := fallback.InspectBolt(filepath.Join(folder, "factorlock.db"))
	must(t, err)
	if files, _ := os.ReadDir(folder); status.State != fallback.Unused || len(files) > 0 {
		t.Errorf("got %v, and the files %v", status, files)
	}
}

// The checks at the start must never take a sound file for a damaged one, whatever shape its tree has.
func TestFileReopensAfterGrowingAndShrinking(t *testing.T) {
	random, want := rand.New(rand.NewPCG(1, 1)), map[lockout.User]string{}
	path := filepath.Join(t.TempDir(), "factorlock.db")
	for _, percentKept := range []int{100, 60, 5, 90, 1, 0, 30} {
		store := openBolt(t, path)
		var writers sync.WaitGroup
		for n := range 2500 {
			user := userNumber(n)
			var old, record []byte
			if stored, ok := want[user]; ok {
				old = []byte(stored)
			}
			if delete(want, user); random.IntN(100) < percentKept {
				want[user] = strings.Repeat("x", 1+random.IntN(1<<random.IntN(14)))
				record = []byte(want[user])
			}
			writers.Go(func() {
				if err := store.Swap(t.Context(), user, lockout.Snapshot{Record: old}, record); err != nil {
					t.Error(err)
				}
			})
		}
		writers.Wait()
		if !maps.Equal(contents(t, store), want) {
			t.Fatal("a scan differs from what was written")
		}
		must(t, store.Close())
		if status, err := fallback.InspectBolt(path); err != nil || status.Records != len(want) {
			t.Fatalf("got %v, %v; want %d records", status, err, len(want))
		}
	}
}

func TestFileMovedAwayTakesNoWritesUntilItIsBack(t *testing.T) {
	store, path := newBolt(t)
	user := newUser(t)
	must(t, os.Rename(path, path+".away"))
	wantError(t, store.Swap(t.Context(), user, lockout.Snapshot{}, []byte("lost")), "put it back")
	wantError(t, store.Check(t.Context()), "put it back")
	must(t, os.Rename(path+".away", path))
	must(t, store.Swap(t.Context(), user, lockout.Snapshot{}, []byte("kept")))
	must(t, store.Check(t.Context()))
}

// Both are what cp does when someone restores a backup without stopping the daemon.
func TestFileOverwrittenInUseFailsWithoutHanging(t *testing.T) {
	for name, keep := range map[string]func([]byte) []byte{
		"emptied":       func([]byte) []byte { return nil },
		"an older copy": func(backup []byte) []byte { return backup },
	} {
		t.Run(name, func(t *testing.T) {
			store, path := newBolt(t)
			backup, user := readFile(t, path), newUser(t)
			put(t, store, user, []byte("locked"))
			must(t, os.WriteFile(path, keep(backup), 0o600))
			for range 2 {
				_, err := store.Load(t.Context(), user)
				wantError(t, err, "overwritten while in use")
				wantError(t, store.Swap(t.Context(), user, lockout.Snapshot{}, []byte("new")), "overwritten while in use")
				wantError(t, store.Check(t.Context()), "overwritten while in use")
			}
			if string(readFile(t, path)) != string(keep(backup)) {
				t.Error("the file was written to")
			}
		})
	}
}
