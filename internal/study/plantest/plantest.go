// Package plantest holds what the planners' tests have in common.
package plantest

import (
	"iter"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Data returns a path within the folder of public data that TSPROXY_TESTDATA
// names, and skips the test if that is unset.
func Data(t testing.TB, path string) string {
	t.Helper()
	folder := os.Getenv("TSPROXY_TESTDATA")
	if folder == "" {
		t.Skip("TSPROXY_TESTDATA is not set")
	}
	return filepath.Join(folder, path)
}

// File writes a file that lasts as long as the test, and returns its path.
func File(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Must returns a value that the test cannot go on without.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// WantError checks that err is one line that holds the given text.
func WantError(t testing.TB, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) || strings.Contains(err.Error(), "\n") {
		t.Errorf("got error %v, want one line with %q", err, text)
	}
}

// Subsets yields every subset of the items, for brute force.
func Subsets(items []int) iter.Seq[[]int] {
	return func(yield func([]int) bool) {
		for mask := range 1 << len(items) {
			var subset []int
			for i, item := range items {
				if mask>>i&1 == 1 {
					subset = append(subset, item)
				}
			}
			if !yield(subset) {
				return
			}
		}
	}
}
