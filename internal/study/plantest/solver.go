package plantest

import (
	"math"
	"os"
	"os/exec"
	"testing"
)

// NeedCBC skips the test if the solver is missing, except in CI, where it fails.
func NeedCBC(t testing.TB) {
	t.Helper()
	if _, err := exec.LookPath("cbc"); err == nil {
		return
	}
	const message = "cbc is not installed; on Debian: apt install coinor-cbc"
	if os.Getenv("CI") == "true" {
		t.Fatal(message)
	}
	t.Skip(message)
}

// Near checks that a figure is within a tolerance of what it should be.
func Near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if near := math.Abs(got-want) <= tolerance; !near {
		t.Errorf("%s is %.10g, want %.10g ± %g", what, got, want, tolerance)
	}
}
