//go:build !linux

package succession

import (
	"errors"
	"os"
	"syscall"
)

var errNotLinux = errors.New("handing over to another process needs Linux")

// Pair returns a link, and its other end for a child process.
func Pair() (Link, *os.File, error) { return Link{}, nil, errNotLinux }

// Open takes over the other end.
func Open(*os.File) (Link, error) { return Link{}, errNotLinux }

func (Link) sendDescriptors([]syscall.Conn) error { return errNotLinux }

func (Link) receiveDescriptors(int) ([]*os.File, error) { return nil, errNotLinux }
