package cache

import "golang.org/x/sys/unix"

// preferHugePages spares senders a TLB miss for nearly every packet, as viewers
// read all over the arena. A kernel without them just says no.
func preferHugePages(mem []byte) { _ = unix.Madvise(mem, unix.MADV_HUGEPAGE) }
