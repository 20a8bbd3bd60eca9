//go:build !unix

package daemon

import "os"

func notifyOfUpgrades(chan<- os.Signal) {}
