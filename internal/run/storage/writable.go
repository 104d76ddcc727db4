package storage

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// CheckWritable finds out whether a file could be written, without changing or creating it.
// It returns the bare cause, such as "permission denied", for the caller to put into its own message.
func CheckWritable(path string) error {
	// Without O_NONBLOCK, a named pipe would wait for its reader.
	file, err := os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) {
		if file, err = os.CreateTemp(filepath.Dir(path), ".factorlock-probe*"); err == nil {
			defer func() { _ = os.Remove(file.Name()) }()
		}
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return cause.Err
	}
	return errors.Join(err, file.Close())
}
