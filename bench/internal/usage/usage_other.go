//go:build !linux

package usage

import "errors"

// Of fails: this system has no portable way to tell.
func Of(int) (Usage, error) {
	return Usage{}, errors.New("a process's CPU time can be read on Linux only")
}
