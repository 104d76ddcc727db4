package daemon

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"reflect"
	"time"
)

const watchInterval = 500 * time.Millisecond

// watchSecrets takes up secret files that have changed. They must look the same twice in a row, so that
// half a password, or a certificate without its new key, is not taken.
func (d *Daemon) watchSecrets(ctx context.Context) {
	if paths := d.loaded.Load().SecretFiles; len(paths) > 0 {
		if _, watchable := fingerprint(paths); !watchable {
			d.logger.Warn("a secret is read from a pipe, so no secret file is watched for changes; reload after you change one")
		}
	}
	var seen, taken string
	for sleep(ctx, watchInterval, nil) {
		now, watchable := fingerprint(d.loaded.Load().SecretFiles)
		if watchable && now == seen && now != taken {
			taken = now
			d.rereadSecrets()
		}
		seen = now
	}
}

// fingerprint goes by content, since a swapped link or a restored file need not have a later time.
// A pipe can't be watched: it gives its content once.
func fingerprint(paths []string) (_ string, watchable bool) {
	hash := sha256.New()
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() && !info.IsDir() {
			return "", false
		}
		content, err := os.ReadFile(path)
		_, _ = fmt.Fprintf(hash, "%q %x %v\n", path, sha256.Sum256(content), err)
	}
	return string(hash.Sum(nil)), len(paths) > 0
}

func (d *Daemon) rereadSecrets() {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	loaded := d.loaded.Load()
	next, err := loaded.Reread()
	if err == nil && !reflect.DeepEqual(*loaded, withCAsOf(*loaded, *next)) {
		d.logger.Info("a secret file has changed")
		err = d.apply(next)
	}
	if d.secretsFailed.Store(err != nil); err != nil {
		d.logger.Error("a changed secret file can't be used; the old secrets stay", "error", err)
	}
}
