package journal

import (
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"
)

// With a write-ahead log no question holds up a write, and a crash loses no more than the last writes.
const sqliteSettings = "_txlock=immediate&_pragma=busy_timeout(3000)&_pragma=journal_mode(wal)&_pragma=synchronous(normal)" +
	"&_pragma=secure_delete(on)&_pragma=cache_size(-4096)&_pragma=journal_size_limit(16777216)"

func openSQLite(path string) (*database, error) {
	// SQLite would make it readable by everyone. An existing file is not opened: closing it would drop SQLite's locks.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err == nil {
		err = file.Close()
	}
	db := &database{
		hasTable: `SELECT COUNT(*) > 0 FROM sqlite_schema WHERE name = ?`, bytesType: "BLOB", tableOptions: " WITHOUT ROWID", rowsPerStatement: 8,
	}
	if err == nil || errors.Is(err, fs.ErrExist) {
		db.file, err = os.Stat(path)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w; %s", ErrUnavailable, err, mendPath)
	}
	db.explain = func(err error) error { return db.explainSQLite(path, err) }
	name := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: sqliteSettings}
	if db.file.Size() == 0 {
		// Only an empty file can be made one that shrinks. Set by each connection, this would make every question write.
		first := name
		first.RawQuery += "&_pragma=auto_vacuum(incremental)"
		if pool, err := sql.Open("sqlite", first.String()); err == nil {
			_ = errors.Join(pool.Ping(), pool.Close()) // The next use meets the same fault.
		}
	}
	db.pool, err = sql.Open("sqlite", name.String())
	return db, err
}

const mendPath = "set journal.path to a file in a folder that this user may write"

func sqliteCode(err error) int {
	if answer, ok := errors.AsType[*sqlite.Error](err); ok {
		return answer.Code() & 0xff
	}
	return codes.SQLITE_OK
}

func (db *database) explainSQLite(path string, err error) error {
	switch sqliteCode(err) {
	case codes.SQLITE_FULL:
		return diskFull(path)
	case codes.SQLITE_IOERR: // This is how a full disk shows when the file is opened.
		if errors.Is(checkFolder(filepath.Dir(path)), syscall.ENOSPC) {
			return diskFull(path)
		}
	case codes.SQLITE_ERROR:
		if strings.Contains(err.Error(), "no such table") {
			return db.tableGone(err)
		}
	case codes.SQLITE_BUSY, codes.SQLITE_LOCKED:
		return fmt.Errorf("another program has locked %s; end it, and give several daemons journal.postgres_url", path)
	case codes.SQLITE_CORRUPT:
		db.damaged.Store(true)
		return damage(path)
	case codes.SQLITE_NOTADB:
		// It may be some other file that journal.path names by mistake, so it is not ours to move.
		return fmt.Errorf("%s is damaged, or is no journal; move it away, or change journal.path, and a new one is begun", path)
	case codes.SQLITE_CANTOPEN, codes.SQLITE_READONLY, codes.SQLITE_PERM:
		return fmt.Errorf("%s can't be written (%w); %s", path, err, mendPath)
	}
	return fmt.Errorf("%s: %w; check its disk and the space on it, or move the file away, and a new one is begun", path, err)
}

// diskFull asks for some room first, since even erasing writes to the log.
func diskFull(path string) error {
	return fmt.Errorf("the disk of %s is full; free 20 MB there, and then a shorter journal.keep and a restart make room; "+
		"or delete that file, which loses only the history", path)
}

func damage(path string) error {
	return fmt.Errorf("%s is damaged; a daemon that meets the damage renames it to %[1]s.damaged and begins anew, or move it away yourself", path)
}

// moved reports whether the path no longer leads to the open file, which would go on taking writes.
func (db *database) moved(path string) bool {
	if db.file == nil {
		return false
	}
	now, err := os.Stat(path)
	return err != nil || !os.SameFile(db.file, now)
}

// setAside keeps one damaged file, for whoever wants to rescue it.
func setAside(path string) error {
	for _, suffix := range []string{"-wal", "-shm", ""} {
		_ = os.Remove(path + ".damaged" + suffix)
		if err := os.Rename(path+suffix, path+".damaged"+suffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%w: it is damaged, and can't be set aside (%w); move it away", ErrUnavailable, err)
		}
	}
	return nil
}
