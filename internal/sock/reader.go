package sock

import (
	"net"
	"time"
)

// A Reader reads a connection, and knows when its bytes came.
type Reader struct {
	conn net.Conn
	wire wireReader

	size     int       // of the last read,
	from, to time.Time // whose bytes came between these
}

// NewReader returns a reader that waits for each arrival, until it is told to Gather.
func NewReader(conn net.Conn) *Reader { return &Reader{conn: conn, to: time.Now()} }

func (r *Reader) readAtOnce(p []byte) (n int, err error) {
	n, err = r.conn.Read(p)
	now := time.Now()
	r.size, r.from, r.to = n, now, now
	return n, err
}

// Arrival returns when the byte came that the last read has so many bytes after.
// Those that were gathered are taken to have come at an even rate.
func (r *Reader) Arrival(after int) time.Time {
	return r.to.Add(-r.to.Sub(r.from) * time.Duration(min(after, r.size)) / time.Duration(max(r.size, 1)))
}
