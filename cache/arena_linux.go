package cache

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// preferHugePages spares senders a TLB miss for nearly every packet, as viewers
// read all over the arena. A kernel without them just says no.
func preferHugePages(mem []byte) { _ = unix.Madvise(mem, unix.MADV_HUGEPAGE) }

func newMemoryFile(size int) (*os.File, error) {
	fd, err := unix.MemfdCreate("tsproxy cache", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("memfd_create", err)
	}
	file := os.NewFile(uintptr(fd), "cache")
	if err := file.Truncate(int64(size)); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

// moveToFile has a part of mem lie in a file from now on, at the same address, and with
// the same contents if they are to be kept. Readers notice nothing.
func moveToFile(file *os.File, mem []byte, from, to int, keep bool) error {
	if keep {
		if _, err := file.WriteAt(mem[from:to], int64(from)); err != nil {
			return err
		}
	}
	_, err := unix.MmapPtr(int(file.Fd()), int64(from), unsafe.Pointer(&mem[from]), uintptr(to-from), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_FIXED)
	return os.NewSyscallError("mmap", err)
}

// moveFromFile puts a part of fresh in the place of that of mem, and frees what the file had there.
func moveFromFile(file *os.File, mem, fresh []byte, from, to int) error {
	size, source := uintptr(to-from), unsafe.Pointer(&fresh[from])
	// Fresh keeps its addresses, or they might be another's by the time that it is unmapped.
	if _, err := unix.MremapPtr(source, size, unsafe.Pointer(&mem[from]), size, unix.MREMAP_MAYMOVE|unix.MREMAP_FIXED|unix.MREMAP_DONTUNMAP); err != nil {
		return os.NewSyscallError("mremap", err)
	}
	return os.NewSyscallError("fallocate", unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, int64(from), int64(size)))
}
