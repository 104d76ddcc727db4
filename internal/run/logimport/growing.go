package logimport

import (
	"context"
	"errors"
	"io"
	"os"
	"sync/atomic"
	"time"
)

const (
	// followPause is how often the end of a growing file is looked at.
	followPause = 250 * time.Millisecond
	// retireAfter is how long a file that was rotated twice must be quiet before it is closed.
	retireAfter = time.Hour
)

// growingFile ends when it was truncated, or is retired and quiet.
type growingFile struct {
	ctx    context.Context
	file   *os.File
	offset int64
	// onReplaced is called when the name should be opened again.
	onReplaced func()
	retired    atomic.Bool
}

func (g *growingFile) Read(data []byte) (int, error) {
	for quietSince := time.Now(); ; {
		n, err := g.file.Read(data)
		if g.offset += int64(n); !errors.Is(err, io.EOF) || g.retired.Load() && time.Since(quietSince) > retireAfter {
			return n, err
		}
		opened, err := g.file.Stat()
		if err != nil {
			return 0, err
		}
		if opened.Mode().IsRegular() && opened.Size() < g.offset {
			g.onReplaced()
			return 0, io.EOF
		}
		if named, err := os.Stat(g.file.Name()); err == nil && !os.SameFile(opened, named) {
			g.onReplaced()
		}
		select {
		case <-g.ctx.Done():
			return 0, g.ctx.Err()
		case <-time.After(followPause):
		}
	}
}
