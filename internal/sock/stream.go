package sock

import (
	"net"
	"sync"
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
	n, err := s.Conn.Write(p)
	if err != nil {
		s.Conn.Close()
	}
	return n, err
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
	go func() {
		defer s.turn.Unlock()
		_, _ = s.write(s.backlog) // a failure closes the connection, which its reader sees
	}()
}

// Close closes the connection and waits for a write under way to fail.
func (s *Stream) Close() error {
	err := s.Conn.Close()
	s.turn.Lock()
	defer s.turn.Unlock()
	return err
}
