package daemontest

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/rogpeppe/go-internal/lockedfile"

	"github.com/factorlock/factorlock/internal/leaf/tied"
)

const mainPackage = "github.com/factorlock/factorlock/cmd/factorlock"

// Binary returns the path of the factorlock command, built from the tree that the test runs in. The tests of all
// packages share it: it is kept in the user's cache directory, and go build leaves one that is up to date alone.
var Binary = sync.OnceValues(func() (string, error) {
	found, err := tied.Command("go", "list", "-find", "-f", "{{.Dir}}", mainPackage).Output()
	if err != nil {
		return "", fmt.Errorf("finding factorlock's source: %w", err)
	}
	source := strings.TrimSpace(string(found))
	// The test cache knows only the files that this process has looked at.
	if _, err := os.ReadDir(source); err != nil {
		return "", err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	folder := filepath.Join(cache, "factorlock-testenv", fmt.Sprintf("build-%.8x", sha256.Sum256([]byte(source))))
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return "", err
	}
	unlock, err := lockedfile.MutexAt(folder + ".lock").Lock()
	if err != nil {
		return "", err
	}
	defer unlock()
	return Build(folder)
})

// Build compiles the factorlock command into a folder. It must run inside the module.
func Build(folder string) (string, error) {
	binary := filepath.Join(folder, "factorlock")
	if output, err := tied.Command("go", "build", "-buildvcs=false", "-o", binary, mainPackage).CombinedOutput(); err != nil {
		return "", fmt.Errorf("building factorlock: %w: %s", err, output)
	}
	return binary, nil
}
