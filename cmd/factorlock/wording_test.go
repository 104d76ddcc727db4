package main

import (
	"go/scanner"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

// The manual numbers the rules, but nobody who reads a message knows them. And the wait on the directory's count has no second name.
func TestSetUpSpeaksPlainWords(t *testing.T) {
	jargon := regexp.MustCompile(`(?i)\brules? \d+|\bheld back\b`)
	for _, top := range []string{"cmd", "capability", "internal/run", "internal/config", "config.toml.example", "deploy/alerts.yml", "deploy/dashboard.json"} {
		daemontest.Must(t, filepath.WalkDir("../../"+top, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || strings.HasSuffix(path, "_test.go") || strings.Contains(path, "testdata") {
				return err
			}
			text, err := os.ReadFile(path)
			if strings.HasSuffix(path, ".go") {
				text = withoutComments(text)
			}
			if found := jargon.Find(text); found != nil {
				t.Errorf("%s says %q", path, found)
			}
			return err
		}))
	}
}

func withoutComments(source []byte) (literals []byte) {
	var s scanner.Scanner
	s.Init(token.NewFileSet().AddFile("", -1, len(source)), source, nil, 0)
	for _, kind, text := s.Scan(); kind != token.EOF; _, kind, text = s.Scan() {
		literals = append(literals, text...)
	}
	return literals
}
