//go:build !linux

package sock

import (
	"errors"
	"syscall"
)

var errNoMarks = errors.New("marking packets needs Linux")

// Mark fails.
func Mark(syscall.RawConn, int) error { return errNoMarks }

// Mark fails.
func (*UDP) Mark(int) error { return errNoMarks }
