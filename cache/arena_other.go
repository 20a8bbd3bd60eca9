//go:build !unix

package cache

// Without mmap the arena is one slice, which holds no pointers for the
// collector to scan.
func reserve(size int) ([]byte, error) { return make([]byte, size), nil }

func unreserve([]byte) error { return nil }
