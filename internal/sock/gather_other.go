//go:build !linux

package sock

import (
	"io"
	"net"
	"time"
)

// Gather returns conn, which is read at each arrival.
func Gather(conn net.Conn, _ time.Duration) io.Reader { return conn }
