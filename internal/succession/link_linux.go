package succession

import (
	"errors"
	"net"
	"os"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"
)

// perMessage is how many descriptors Linux takes at a time.
const perMessage = 253

// Pair returns a link, and its other end for a child process.
func Pair() (Link, *os.File, error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return Link{}, nil, os.NewSyscallError("socketpair", err)
	}
	l, err := Open(os.NewFile(uintptr(fds[0]), "succession"))
	if err != nil {
		unix.Close(fds[1])
		return l, nil, err
	}
	return l, os.NewFile(uintptr(fds[1]), "succession"), nil
}

// Open takes over the other end.
func Open(f *os.File) (Link, error) {
	conn, err := Take(f, net.FileConn)
	socket, isUnix := conn.(*net.UnixConn)
	if err == nil && !isUnix {
		err = errors.New("it is no Unix socket")
	}
	return Link{socket}, err
}

func (l Link) sendDescriptors(all []syscall.Conn) error {
	for some := range slices.Chunk(all, perMessage) {
		fds := make([]int, len(some))
		for i, d := range some {
			// The caller keeps them open. A copy by File would make the socket block.
			raw, err := d.SyscallConn()
			if err == nil {
				err = raw.Control(func(fd uintptr) { fds[i] = int(fd) })
			}
			if err != nil {
				return err
			}
		}
		if _, _, err := l.WriteMsgUnix([]byte{0}, unix.UnixRights(fds...), nil); err != nil {
			return err
		}
	}
	return nil
}

func (l Link) receiveDescriptors(count int) (files []*os.File, err error) {
	for len(files) < count {
		control := make([]byte, unix.CmsgSpace(4*perMessage))
		_, size, flags, _, err := l.ReadMsgUnix(make([]byte, 1), control)
		if err != nil {
			return nil, err
		}
		messages, err := unix.ParseSocketControlMessage(control[:size])
		if err != nil || len(messages) != 1 || flags&unix.MSG_CTRUNC != 0 {
			return nil, errors.New("not all sockets have come; the limit on open files may be too low")
		}
		fds, err := unix.ParseUnixRights(&messages[0])
		if err != nil {
			return nil, err
		}
		for _, fd := range fds {
			files = append(files, os.NewFile(uintptr(fd), "inherited"))
		}
	}
	return files, nil
}
