// Package succession carries messages and open sockets from a running node to the process
// that takes its place.
//
// Messages are in gob, which matches fields by name. So a later release may add to them.
package succession

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/gob"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"
	"time"
)

// A Link is one end of a Unix socket.
type Link struct{ *net.UnixConn }

// Send sends a message, and copies of some descriptors. They stay the sender's too.
func Send[T any](ctx context.Context, l Link, message T, descriptors ...syscall.Conn) error {
	defer l.bound(ctx)()
	text := bytes.NewBuffer(make([]byte, 8))
	if err := gob.NewEncoder(text).Encode(message); err != nil {
		return err
	}
	binary.BigEndian.PutUint32(text.Bytes(), uint32(text.Len()-8))
	binary.BigEndian.PutUint32(text.Bytes()[4:], uint32(len(descriptors)))
	if _, err := l.Write(text.Bytes()); err != nil {
		return err
	}
	return l.sendDescriptors(descriptors)
}

// Receive returns the next message, and its descriptors in their order.
func Receive[T any](ctx context.Context, l Link) (message T, files []*os.File, err error) {
	defer l.bound(ctx)()
	var header [8]byte
	if _, err := io.ReadFull(l, header[:]); err != nil {
		return message, nil, fmt.Errorf("the other process does not answer: %w", err)
	}
	// Reading any further would lose the descriptors.
	var text bytes.Buffer
	if _, err = io.CopyN(&text, l, int64(binary.BigEndian.Uint32(header[:]))); err == nil {
		err = gob.NewDecoder(&text).Decode(&message)
	}
	if err == nil {
		files, err = l.receiveDescriptors(int(binary.BigEndian.Uint32(header[4:])))
	}
	return message, files, err
}

func (l Link) bound(ctx context.Context) (stop func() bool) {
	return context.AfterFunc(ctx, func() { _ = l.SetDeadline(time.Unix(1, 0)) })
}

// Take turns a file into what it is a socket of, with net.FileConn or its like, and closes it.
func Take[T any](f *os.File, open func(*os.File) (T, error)) (T, error) {
	defer f.Close()
	return open(f)
}

// TakeUDP is Take for a socket of UDP.
func TakeUDP(f *os.File) (*net.UDPConn, error) {
	conn, err := Take(f, net.FilePacketConn)
	udp, isUDP := conn.(*net.UDPConn)
	if err == nil && !isUDP {
		return nil, fmt.Errorf("a socket of %s has come in place of UDP", conn.LocalAddr().Network())
	}
	return udp, err
}
