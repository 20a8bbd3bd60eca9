//go:build unix

package daemon

import (
	"os"
	"os/signal"
	"syscall"
)

func notifyOfUpgrades(c chan<- os.Signal) { signal.Notify(c, syscall.SIGUSR2) }
