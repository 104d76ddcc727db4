// Package compat holds today's code to the last release: what was written against that keeps working, and what it
// stored opens whole. The tests build the release from the git history.
package compat
