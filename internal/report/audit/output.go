package audit

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"
)

const (
	maxPending   = 4 << 20
	maxSpare     = 64 << 10
	closeTimeout = 2 * time.Second
)

var errStalled = errors.New("whatever reads the audit log has stalled")

// output writes lines in order. Lines that arrive during a write share the next one.
type output struct {
	path string
	lost func(lines int, err error)

	mu     sync.Mutex
	writer io.Writer
	file   *os.File
	// inline is set for a regular file. A pipe's reader can stall, and must not hold up a sign-in.
	inline  bool
	pending []byte
	// spare is the buffer of the last write.
	spare   []byte
	writing bool
	// torn is set after a part of a line was written.
	torn bool
}

func (o *output) reopen() error {
	if o.path == "" {
		return nil
	}
	file, err := os.OpenFile(o.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		return fmt.Errorf("opening the audit log: %w; set audit.path to a file that this user may write", err)
	}
	info, err := file.Stat()
	o.mu.Lock()
	old := o.file
	o.writer, o.file, o.inline = file, file, err == nil && info.Mode().IsRegular()
	if old == nil && o.inline {
		o.torn = endsMidLine(o.path, info.Size())
	}
	o.mu.Unlock()
	if old != nil {
		return old.Close()
	}
	return nil
}

// endsMidLine finds what a power cut or a full disk left in an earlier run.
func endsMidLine(path string, size int64) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	var last [1]byte
	_, err = file.ReadAt(last[:], size-1)
	return err == nil && last[0] != '\n'
}

func (o *output) add(line []byte) {
	o.mu.Lock()
	if len(o.pending) > maxPending {
		o.mu.Unlock()
		o.lost(1, errStalled)
		return
	}
	o.pending = append(append(o.pending, line...), '\n')
	idle, inline := !o.writing, o.inline
	o.writing = true
	o.mu.Unlock()
	if idle && (!inline || o.writeOnce()) {
		go func() {
			for more := true; more; {
				more = o.writeOnce()
			}
		}()
	}
}

// writeOnce reports whether more is pending.
func (o *output) writeOnce() bool {
	o.mu.Lock()
	batch, writer, torn := o.pending, o.writer, o.torn
	o.pending, o.spare = o.spare, nil
	o.mu.Unlock()
	if torn {
		_, _ = writer.Write([]byte{'\n'})
	}
	n, err := writer.Write(batch)

	o.mu.Lock()
	defer o.mu.Unlock()
	if errors.Is(err, os.ErrClosed) && writer != o.writer {
		o.pending = append(batch[n:], o.pending...) // It was rotated meanwhile.
	} else if err != nil {
		o.lost(bytes.Count(batch[n:], []byte{'\n'}), err)
	}
	if n > 0 {
		o.torn = batch[n-1] != '\n'
	}
	if err == nil && cap(batch) <= maxSpare {
		o.spare = batch[:0]
	}
	o.writing = len(o.pending) > 0
	return o.writing
}

func (o *output) close() error {
	for deadline := time.Now().Add(closeTimeout); ; time.Sleep(time.Millisecond) {
		o.mu.Lock()
		writing, file := o.writing, o.file
		o.mu.Unlock()
		switch {
		case writing && time.Now().After(deadline):
			return errStalled
		case writing:
		case file != nil:
			return file.Close()
		default:
			return nil
		}
	}
}
