//go:build !linux

package player

import (
	"net"
	"net/netip"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"
)

// A Receiver reads each UDP port in a goroutine of its own. A packet's arrival
// is when it was read, and drops cannot be told from loss.
type Receiver struct{}

// NewReceiver returns a receiver that delivers whole packets at once.
func NewReceiver(int, time.Duration) (*Receiver, error) { return &Receiver{}, nil }

// Close has nothing to stop: each port ends with its player.
func (*Receiver) Close() {}

// A port is a track's pair of sockets. RTCP is taken in and never read.
type port struct {
	number    int
	rtp, rtcp *net.UDPConn
	done      chan struct{}
}

func (*Receiver) open(ip netip.Addr, deliver func(Packet)) (*port, error) {
	rtp, rtcp, err := sock.BindPair(ip, 0)
	if err != nil {
		return nil, err
	}
	_ = rtp.SetReadBuffer(socketBuffer) // the system's own size will do
	p := &port{number: int(sock.AddrPort(rtp.LocalAddr()).Port()), rtp: rtp, rtcp: rtcp, done: make(chan struct{})}
	go func() {
		defer close(p.done)
		for buffer := make([]byte, 1<<16); ; {
			n, err := rtp.Read(buffer)
			if err != nil {
				return
			}
			deliver(Packet{Data: buffer[:n], Size: n, Arrival: Now()})
		}
	}()
	return p, nil
}

func (p *port) close() (dropped int64) {
	p.rtp.Close()
	p.rtcp.Close()
	<-p.done
	return 0
}
