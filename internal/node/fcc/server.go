// Package fcc serves boxes that watch by multicast. When one changes channel, it gets a
// burst by unicast from the last key frame until the multicast takes over. When one
// misses a packet, it gets that again.
//
// One goroutine reads the socket, and another owns the desk, which has all other state.
// Nothing is sent but to an address that has asked, in a listed network, at a bounded rate.
package fcc

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
	"github.com/tsproxy/tsproxy/internal/sequence"
	"github.com/tsproxy/tsproxy/internal/sock"
)

// Settings are those that may change while a server runs. None has a default here.
type Settings struct {
	Networks []netip.Prefix
	Listings []Listing
	// Rate is a burst's, in times the channel's. What it has over 1 is all that a box
	// gets beside the multicast.
	Rate     float64
	MaxBurst time.Duration
	// Bursts bounds those at a time.
	Bursts, BurstsPerAddress int
	ZapsPerSecond            int // from one address
	// RepairRate is the bytes a second for all repairs together. With none, NACKs are ignored.
	RepairRate int
	RepairType uint8
}

// A Listing is a channel that boxes may ask for.
type Listing struct {
	Name    string
	Group   netip.AddrPort
	Ledger  *Ledger
	Channel Channel
}

// A Channel is what the node does for the server. No method may wait for the network.
type Channel interface {
	// Hold has the group received for a while from now.
	Hold()
	// Watch returns a viewer at the last key frame, who counts against the node's egress
	// at so many times the channel's rate. Or it returns nil, and NotHeld or Full.
	Watch(box netip.AddrPort, rate float64) (Viewer, Refusal)
	// Elsewhere returns the server of a peer that receives the group, if there is one.
	Elsewhere() (netip.AddrPort, bool)
}

// A Viewer is a burst's place in its channel.
type Viewer interface {
	Cursor() *cache.Cursor
	Close()
}

// A Meter keeps all that the node sends smooth. Sizes are of bytes on the wire.
type Meter interface {
	// Announce adds to the bytes a second that are expected.
	Announce(change int)
	// Meter calls send with as much of what is wanted as may go now, and returns how soon more may.
	Meter(wanted int, send func(granted int) (packets, payloadBytes int)) time.Duration
}

// A Server answers on one UDP port.
type Server struct {
	desk    *desk
	alarm   *sock.Alarm
	letters chan letter
	running sync.WaitGroup
}

// A letter is something that has come from a box, or about one.
type letter struct {
	from netip.AddrPort
	to   netip.Addr // of this machine, if that is known

	message.Message
	// Either of these stands in the message's place.
	nack        *nack
	unreachable bool
}

type nack struct {
	ssrc    uint32
	numbers []uint16
}

// Listen starts a server, which answers nobody until it is configured.
func Listen(address netip.AddrPort, dscp int, store *cache.Cache, meter Meter) (*Server, error) {
	socket, err := sock.Listen(address.Addr(), int(address.Port()))
	if err != nil {
		return nil, err
	}
	return start(socket, dscp, store, meter)
}

// Inherit is Listen on a socket that another process has opened.
func Inherit(conn *net.UDPConn, dscp int, store *cache.Cache, meter Meter) (*Server, error) {
	socket, err := sock.Adopt(conn)
	if err != nil {
		return nil, err
	}
	return start(socket, dscp, store, meter)
}

// Socket returns the server's, for another process to Inherit.
func (s *Server) Socket() syscall.Conn { return s.desk.out.socket }

func start(socket *sock.UDP, dscp int, store *cache.Cache, meter Meter) (_ *Server, err error) {
	const queue = 8192
	s := &Server{desk: newDesk(socket, store, meter), letters: make(chan letter, queue)}
	socket.Isolate(func(to netip.AddrPort) { s.post(letter{from: to, unreachable: true}) }, s.receive)
	if socket.TellLocalAddress(); dscp != 0 {
		err = socket.Mark(dscp)
	}
	if err == nil {
		s.alarm, err = sock.NewAlarm()
	}
	if err != nil {
		socket.Close()
		return nil, err
	}
	s.running.Go(s.read)
	s.running.Go(s.work)
	return s, nil
}

// Addr returns the address that the server listens on.
func (s *Server) Addr() netip.AddrPort { return s.desk.out.socket.Addr() }

// Configure puts settings into force. Bursts that are under way run to their end.
func (s *Server) Configure(settings Settings) { s.desk.settings.Store(&settings) }

// Stats returns what the server has done.
func (s *Server) Stats() Stats { return s.desk.counts.snapshot() }

// Close ends all bursts, and waits for that.
func (s *Server) Close() {
	s.desk.out.socket.EndReceiving()
	s.alarm.Close()
	s.running.Wait()
	s.desk.out.socket.Close()
}

func (s *Server) read() {
	deliver := func(d sock.Datagram) error {
		s.receive(d)
		return nil
	}
	for {
		if err := s.desk.out.socket.Receive(time.Time{}, deliver); errors.Is(err, net.ErrClosed) {
			return
		}
	}
}

// receive keeps from the desk whatever deserves no answer.
func (s *Server) receive(d sock.Datagram) {
	ip, counts := d.From.Addr().WithZone(""), &s.desk.counts
	if !slices.ContainsFunc(s.desk.settings.Load().Networks, func(p netip.Prefix) bool { return p.Contains(ip) }) {
		counts.ignore(Stranger)
		return
	}
	if m, ok := message.Parse(d.Data); ok {
		s.post(letter{from: d.From, to: d.To, Message: m})
		return
	}
	isRTCP := sequence.ReadNacks(d.Data, mostWanted, func(ssrc uint32, numbers []uint16) {
		s.post(letter{from: d.From, to: d.To, nack: &nack{ssrc, numbers}})
	})
	if !isRTCP && len(d.Data) > 0 { // an empty one opens a NAT
		counts.ignore(Malformed)
	}
}

func (s *Server) post(l letter) {
	select {
	case s.letters <- l:
		s.alarm.Ring()
	default:
		s.desk.counts.ignore(Flood)
	}
}

func (s *Server) work() {
	const atOnce = 64 // so that no flood holds up the bursts
	defer s.desk.close()
	for {
		for range min(len(s.letters), atOnce) {
			s.desk.take(time.Now(), <-s.letters)
		}
		began := time.Now()
		untilDue, untilAllowed := s.desk.send(began)
		took := time.Since(began)
		s.desk.load.add(began, took)
		wait := cmp.Or(untilAllowed, untilDue-took)
		if len(s.letters) > 0 {
			wait = 0
		}
		if !s.alarm.Sleep(wait) {
			return
		}
	}
}
