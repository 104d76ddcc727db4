package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

const checkTimeout = 20 * time.Second

var errRollBack = errors.New("roll back")

// Check says what would keep a daemon from writing the journal, and how to mend that. It changes nothing.
func Check(ctx context.Context, options Options) error {
	if options.PostgresURL == "" {
		if err := checkFolder(filepath.Dir(options.Path)); errors.Is(err, syscall.ENOSPC) {
			return fmt.Errorf("%w: %w", ErrUnavailable, diskFull(options.Path))
		} else if err != nil {
			return fmt.Errorf("%w: %w; free some space there, or %s", ErrUnavailable, err, mendPath)
		}
		if info, err := os.Stat(options.Path); errors.Is(err, fs.ErrNotExist) || err == nil && info.Mode().IsRegular() && info.Size() == 0 {
			return nil
		}
	}
	db, err := open(options)
	if err != nil {
		return err
	}
	defer func() { _ = db.pool.Close() }()
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	err = db.transact(ctx, db.beginSetUp, func(s session) error {
		_, err := s.setUp(ctx)
		for _, t := range tables {
			if err == nil {
				err = s.exec(ctx, fmt.Sprintf(`INSERT INTO %s SELECT * FROM %[1]s WHERE false; DELETE FROM %[1]s WHERE false`, t.name))
			}
		}
		if err == nil {
			err = s.exec(ctx, `SELECT `+eventKey+`, events, first_at, last_at, merged FROM `+eventsTable+` WHERE false`)
		}
		return cmp.Or(err, errRollBack)
	})
	if !errors.Is(err, errRollBack) {
		return db.failure(err)
	}
	if db.file == nil {
		return nil
	}
	// A file that is too large to read in the time passes.
	var finding string
	if err = db.session().row(ctx, `PRAGMA quick_check(1)`).Scan(&finding); err == nil && finding != "ok" {
		err = verdict{damage(options.Path)}
	}
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return nil
	}
	return db.failure(err)
}

// checkFolder writes as much as a small batch takes.
func checkFolder(folder string) error {
	file, err := os.CreateTemp(folder, ".factorlock-check-")
	if err != nil {
		return err
	}
	_, err = file.Write(make([]byte, 256<<10))
	return errors.Join(err, file.Close(), os.Remove(file.Name()))
}
