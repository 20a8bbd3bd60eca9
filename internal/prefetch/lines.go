//go:build amd64 || arm64

package prefetch

// lines starts to load each cache line from one address up to another.
func lines(from, to uintptr)
