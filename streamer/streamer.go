// Package streamer paces packets from cursors to viewers, under each viewer's
// own SSRC, sequence numbers and timestamps.
//
// One sender per core serves all viewers from a timing wheel, with no
// goroutine, timer or allocation per packet. A viewer gets at most 20 ms of
// media and 16 KiB at a time, and no millisecond carries more than 32 KiB or twice
// the mean. A viewer that does not read, or cannot be reached, holds up no other.
package streamer

import (
	"cmp"
	"net/netip"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/sock"
)

// A Streamer owns the UDP ports that media leaves from, and the senders.
type Streamer struct {
	options   Options
	rtp, rtcp port
	senders   []*sender
	meter     meter
	guests    meter                // the part of it that callers of Meter get
	outboxes  sync.Pool            // for what does not wait for a sender: first bursts, and repairs
	clock     func() time.Duration // since started

	packets, bytes, refused, late, repaired, unrepaired atomic.Int64

	heardAside chan sock.Datagram // by senders, who must not wait
	done       chan struct{}
	running    sync.WaitGroup
}

// Options are a Streamer's settings. The zero value works.
type Options struct {
	// PeakRate is the most bit/s at which a viewer gets key frames and catches up. The
	// default is twice its channel's rate, but from 6 to 16 Mbit/s. Either way a channel
	// gets at least 1.2 times its own rate.
	PeakRate int64
	// DSCP marks all that is sent over UDP.
	DSCP int
	// Cache, if set, is the one that viewers' cursors read. Packets that viewers
	// report lost are then sent again from it.
	Cache *cache.Cache
}

// Stats counts media since a Streamer started.
type Stats struct {
	Packets int64
	Bytes   int64 // of payload
	Refused int64 // datagrams that the system would not send
	Late    int64 // visits to viewers that came more than 20 ms late
	// Dropped counts datagrams that a queue in this machine dropped, and that were sent again.
	Dropped int64
	// Repaired and Unrepaired count the packets that viewers asked for again: those that
	// were sent, and those that were not held or were over the budget.
	Repaired, Unrepaired int64
}

// New listens on rtpPort and the port after it, or on a free pair if rtpPort is
// 0. The zero address stands for all.
func New(ip netip.Addr, rtpPort int) (*Streamer, error) { return Listen(ip, rtpPort, Options{}) }

// Listen is New with options.
func Listen(ip netip.Addr, rtpPort int, options Options) (*Streamer, error) {
	rtp, rtcp, err := sock.ListenPair(ip, rtpPort)
	if err != nil {
		return nil, err
	}
	return start(rtp, rtcp, options)
}

func start(rtp, rtcp *sock.UDP, options Options) (_ *Streamer, err error) {
	s := &Streamer{options: options, heardAside: make(chan sock.Datagram, 256), done: make(chan struct{})}
	s.rtp.socket, s.rtcp.socket = rtp, rtcp
	s.clock = func() time.Duration { return time.Since(started) }
	s.outboxes.New = func() any { return newOutbox(s) }
	rtp.Isolate(func(addr netip.AddrPort) { s.rtp.unreachable(addr, time.Since(started)) }, s.putAside)
	if options.DSCP != 0 {
		err = cmp.Or(rtp.Mark(options.DSCP), rtcp.Mark(options.DSCP))
	}
	// Senders take turns, which leaves a core free to answer PLAY.
	for i, n := 0, runtime.GOMAXPROCS(0); i < n && err == nil; i++ {
		var sender *sender
		if sender, err = newSender(s, tick*time.Duration(i)/time.Duration(n)); err == nil {
			s.senders = append(s.senders, sender)
			s.running.Go(sender.run)
		}
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	s.running.Go(func() { s.rtp.listen(s.takeFeedback) })
	s.running.Go(func() { s.rtcp.listen(s.takeFeedback) })
	s.running.Go(s.readAside)
	return s, nil
}

func (s *Streamer) putAside(d sock.Datagram) {
	select {
	case s.heardAside <- d:
	default: // as a full socket would
	}
}

func (s *Streamer) readAside() {
	for {
		select {
		case d := <-s.heardAside:
			s.rtp.receive(d.From, d.Data, d.Arrival)
			s.takeFeedback(d)
		case <-s.done:
			return
		}
	}
}

// borrowOutbox returns one with as much of a burst as the meter allows.
func (s *Streamer) borrowOutbox() *outbox {
	o := s.outboxes.Get().(*outbox)
	o.now = s.clock()
	o.granted = s.meter.grant(o.now, mostAtOnce)
	return o
}

func (s *Streamer) returnOutbox(o *outbox) {
	o.flush()
	s.outboxes.Put(o)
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
	return Stats{
		Packets: s.packets.Load(), Bytes: s.bytes.Load(), Refused: s.refused.Load(), Late: s.late.Load(),
		Dropped: s.rtp.socket.Dropped(), Repaired: s.repaired.Load(), Unrepaired: s.unrepaired.Load(),
	}
}

// Close stops sending and waits for the senders.
func (s *Streamer) Close() {
	close(s.done)
	for _, sender := range s.senders {
		sender.alarm.Close()
	}
	s.rtp.socket.Close()
	s.rtcp.socket.Close()
	s.running.Wait()
}

// schedule puts a viewer on a wheel. A sender is left asleep until the others
// have their share.
func (s *Streamer) schedule(e entry) {
	load := func(sender *sender) int64 { return max(sender.load.Load(), senderShare) }
	least := slices.MinFunc(s.senders, func(a, b *sender) int { return cmp.Compare(load(a), load(b)) })
	least.add(e)
}
