package sock

import (
	"errors"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// A Stream is a TCP connection that a sender can write to without blocking,
// and that others share with it without tearing a frame.
type Stream struct {
	net.Conn
	patience time.Duration

	// turn is held from the start of a write until its last byte has gone,
	// which may be in another goroutine.
	turn    sync.Mutex
	backlog []byte
	wire    wireStream

	backlogs atomic.Uint64

	suspending atomic.Bool
	unsent     []byte // of a write that Suspend has cut short
	failed     bool
}

// NewStream wraps conn, and closes it if a write takes longer than patience.
func NewStream(conn net.Conn, patience time.Duration) *Stream {
	s := &Stream{Conn: conn, patience: patience}
	s.wire.prepare(conn)
	return s
}

// Write waits its turn and writes all of p.
func (s *Stream) Write(p []byte) (int, error) {
	s.turn.Lock()
	defer s.turn.Unlock()
	return s.write(p)
}

func (s *Stream) write(p []byte) (int, error) {
	_ = s.SetWriteDeadline(time.Now().Add(s.patience))
	n, err := 0, os.ErrDeadlineExceeded
	if !s.suspending.Load() {
		n, err = s.Conn.Write(p)
	}
	if s.suspending.Load() && errors.Is(err, os.ErrDeadlineExceeded) {
		s.unsent = append(s.unsent, p[n:]...)
		return len(p), nil
	}
	if s.failed = err != nil; s.failed {
		s.Conn.Close()
	}
	return n, err
}

// Suspend takes the turn without waiting for the other side to read, and returns what has
// yet to be written. Unless the stream has failed, Send of that or Abandon must follow.
func (s *Stream) Suspend() (unsent []byte, open bool) {
	s.suspending.Store(true)
	err := s.SetWriteDeadline(time.Unix(1, 0))
	s.turn.Lock()
	s.suspending.Store(false)
	if unsent, s.unsent = s.unsent, nil; s.failed || err != nil {
		s.turn.Unlock()
		return nil, false
	}
	return unsent, true
}

// Abandon closes a stream that is suspended. Another process may go on with its socket.
func (s *Stream) Abandon() {
	s.Conn.Close()
	s.turn.Unlock()
}

// Reserve takes the turn if the stream is idle. Then the caller must call Send.
func (s *Stream) Reserve() bool { return s.turn.TryLock() }

// Send writes the buffers and returns at once. What the kernel cannot take is
// copied and follows in the background; until then, Reserve fails.
func (s *Stream) Send(buffers [][]byte) {
	written := s.wire.write(buffers)
	s.backlog = s.backlog[:0]
	for _, b := range buffers {
		skip := min(written, len(b))
		s.backlog, written = append(s.backlog, b[skip:]...), written-skip
	}
	if len(s.backlog) == 0 {
		s.turn.Unlock()
		return
	}
	s.backlogs.Add(1)
	go func() {
		defer s.turn.Unlock()
		_, _ = s.write(s.backlog) // a failure closes the connection, which its reader sees
	}()
}

// Backlogs counts the times that the kernel has not taken all of a Send.
func (s *Stream) Backlogs() uint64 { return s.backlogs.Load() }

// Close closes the connection and waits for a write under way to fail.
func (s *Stream) Close() error {
	err := s.Conn.Close()
	s.turn.Lock()
	defer s.turn.Unlock()
	return err
}
