//go:build !linux

package sock

import (
	"errors"
	"net"
	"os"
	"syscall"
	"time"
)

type wireUDP struct {
	conn   *net.UDPConn
	buffer [maxDatagram]byte
}

func (u *UDP) open(conn *net.UDPConn, _ int) error {
	u.wire.conn = conn
	return nil
}

// Receive waits for a datagram and delivers it, unless the deadline comes first.
// A zero deadline is none. After Close it returns net.ErrClosed.
func (u *UDP) Receive(deadline time.Time, deliver func(Datagram) error) error {
	w := &u.wire
	_ = w.conn.SetReadDeadline(deadline) // the read says if it is closed
	n, from, err := w.conn.ReadFromUDPAddrPort(w.buffer[:])
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil
	case err != nil:
		return err
	}
	return deliver(Datagram{Data: w.buffer[:n], From: Unmap(from), Arrival: time.Now()})
}

// TellLocalAddress does nothing.
func (*UDP) TellLocalAddress() {}

// Gather does nothing: the socket is read at each arrival.
func (*UDP) Gather(time.Duration) {}

// EndReceiving makes Receive return net.ErrClosed.
func (u *UDP) EndReceiving() { u.Close() }

// Close closes the socket, and ends a Receive.
func (u *UDP) Close() { u.wire.conn.Close() }

// SyscallConn implements syscall.Conn.
func (u *UDP) SyscallConn() (syscall.RawConn, error) { return u.wire.conn.SyscallConn() }
