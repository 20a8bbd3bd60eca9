// Package streamer paces packets from cursors to viewers, under each viewer's
// own SSRC, sequence numbers and timestamps.
//
// One sender per core serves all viewers from a timing wheel, with no
// goroutine, timer or allocation per packet. A viewer gets at most 20 ms of
// media at a time, and a viewer that does not read holds up no other.
package streamer

import (
	"cmp"
	"net/netip"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tsproxy/tsproxy/internal/sock"
)

// A Streamer owns the UDP ports that media leaves from, and the senders.
type Streamer struct {
	rtp, rtcp port
	senders   []*sender
	outboxes  sync.Pool // for the first burst, which does not wait for a sender

	packets, bytes, refused, late atomic.Int64

	done    chan struct{}
	running sync.WaitGroup
}

// Stats counts media since a Streamer started.
type Stats struct {
	Packets int64
	Bytes   int64 // of payload
	Refused int64 // datagrams that the system would not send
	Late    int64 // visits to viewers that came more than 20 ms late
}

// New listens on rtpPort and the port after it, or on a free pair if rtpPort is
// 0. The zero address stands for all.
func New(ip netip.Addr, rtpPort int) (*Streamer, error) {
	rtp, rtcp, err := sock.ListenPair(ip, rtpPort)
	if err != nil {
		return nil, err
	}
	s := &Streamer{done: make(chan struct{})}
	s.rtp.socket, s.rtcp.socket = rtp, rtcp
	s.outboxes.New = func() any { return newOutbox(s) }
	s.running.Go(s.rtp.listen)
	s.running.Go(s.rtcp.listen)
	// Senders take turns, which leaves a core free to answer PLAY.
	for phase := range runtime.GOMAXPROCS(0) {
		sender := newSender(s)
		s.senders = append(s.senders, sender)
		s.running.Go(func() { sender.run(phase, s.done) })
	}
	return s, nil
}

// Port returns the RTP port. RTCP has the next.
func (s *Streamer) Port() int { return s.rtp.socket.Port() }

// Impersonate lets outputs come From addresses that are not this machine's. It
// takes Linux, and CAP_NET_ADMIN or CAP_NET_RAW.
func (s *Streamer) Impersonate() error {
	return cmp.Or(s.rtp.socket.Impersonate(), s.rtcp.socket.Impersonate())
}

// Stats returns the counters as they are now.
func (s *Streamer) Stats() Stats {
	return Stats{Packets: s.packets.Load(), Bytes: s.bytes.Load(), Refused: s.refused.Load(), Late: s.late.Load()}
}

// Close stops sending and waits for the senders.
func (s *Streamer) Close() {
	close(s.done)
	s.rtp.socket.Close()
	s.rtcp.socket.Close()
	s.running.Wait()
}

// schedule puts a viewer on a wheel. A sender is left asleep until the others
// have their share.
func (s *Streamer) schedule(e entry) {
	load := func(sender *sender) int32 { return max(sender.load.Load(), share-1) }
	least := slices.MinFunc(s.senders, func(a, b *sender) int { return cmp.Compare(load(a), load(b)) })
	least.add(e)
}
