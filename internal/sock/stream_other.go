//go:build !linux

package sock

import "net"

// Without a write that cannot block, everything goes through the backlog.
type wireStream struct{}

func (*wireStream) prepare(net.Conn) {}

func (*wireStream) write([][]byte) int { return 0 }

// LimitUnsent leaves the buffer to the system.
func (*Stream) LimitUnsent(int) {}
