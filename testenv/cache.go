package testenv

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// fillFromCache gives dir the files that fill would make there, which fill makes once for each recipe and each build of
// the program. Where nothing can be cached, it works in dir.
func fillFromCache(dir, program, recipe string, fill func(dir string) error) error {
	installed, err := os.Stat(program)
	if err != nil {
		return err
	}
	recipe += fmt.Sprint(program, installed.Size(), installed.ModTime().Unix(), os.Geteuid())
	kept, err := cached(filepath.Base(program), recipe, func(dir string) error {
		return errors.Join(os.Mkdir(filepath.Join(dir, "private"), 0o700), fill(filepath.Join(dir, "private")))
	})
	if err != nil {
		return fill(dir)
	}
	return run(command(kept, "cp", "-a", ".", dir))
}

// cached returns the directory "private" that build makes, and builds it only for a new recipe.
func cached(name, recipe string, build func(dir string) error) (_ string, err error) {
	root, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	if root, err = makeDir(filepath.Join(root, "factorlock-testenv")); err != nil {
		return "", err
	}
	kept := filepath.Join(root, fmt.Sprintf("%s-%.8x", name, sha256.Sum256([]byte(recipe))))
	// Tests in other processes wait for this build, rather than slow it with their own.
	lock, err := os.Create(kept + ".lock")
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, lock.Close()) }()
	if err := lockFile(lock); err != nil {
		return "", err
	}
	if exists(kept) {
		return kept, nil
	}
	dir, err := os.MkdirTemp(root, "tmp")
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	if err := build(dir); err != nil {
		return "", err
	}
	// Another process may have been quicker, and its copy is as good.
	if err := os.Rename(filepath.Join(dir, "private"), kept); err != nil && !exists(kept) {
		return "", err
	}
	return kept, nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
