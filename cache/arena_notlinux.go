//go:build !linux

package cache

import (
	"errors"
	"os"
)

var errNotLinux = errors.New("sharing a cache needs Linux")

func preferHugePages([]byte) {}

func newMemoryFile(int) (*os.File, error) { return nil, errNotLinux }

func moveToFile(*os.File, []byte, int, int, bool) error { return errNotLinux }

func moveFromFile(*os.File, []byte, []byte, int, int) error { return errNotLinux }
