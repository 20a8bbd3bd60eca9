package rig

import (
	"os/exec"
	"syscall"
)

// endWithParent has the kernel end the process if the bench is killed outright.
func endWithParent(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
