//go:build !linux

package rig

import "os/exec"

// endWithParent does nothing here, where only Close ends a process.
func endWithParent(*exec.Cmd) {}
