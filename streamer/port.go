package streamer

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/rtcp"

	"github.com/tsproxy/tsproxy/internal/sock"
)

// probeWindow is how long after SETUP or PLAY a datagram from another port of a
// viewer's address is taken for its probe through a NAT, and how long the port
// of a viewer that has left is not.
const probeWindow = 5 * time.Second

// A port is one of the two UDP sockets, with the viewers that it sends to. It
// reads what they send, to learn that they are alive and where their NAT is.
type port struct {
	socket *sock.UDP

	mu        sync.Mutex
	endpoints map[netip.Addr][]*endpoint // in order of setup
	left      map[netip.AddrPort]time.Time
	swept     time.Time
}

// An endpoint is a viewer's end of one port.
type endpoint struct {
	viewer      *Viewer
	track       int
	ssrc        uint32
	from        netip.Addr
	destination atomic.Pointer[sock.Destination]
	probeUntil  atomic.Int64 // since started

	// Guarded by the port's lock.
	confirmed               bool          // a datagram has come from it
	firstMissed, lastMissed time.Duration // since started, of a run of reports that it is not there
}

func (e *endpoint) addr() netip.AddrPort { return e.destination.Load().Addr() }

func (e *endpoint) expectProbe(now time.Time) {
	if e != nil {
		e.probeUntil.Store(int64(now.Add(probeWindow).Sub(started)))
	}
}

func (p *port) open(v *Viewer, track int, ssrc uint32, to netip.AddrPort, from netip.Addr) *endpoint {
	e := &endpoint{viewer: v, track: track, ssrc: ssrc, from: from}
	e.destination.Store(p.socket.Destination(to, from))
	e.expectProbe(time.Now())
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.endpoints == nil {
		p.endpoints, p.left = map[netip.Addr][]*endpoint{}, map[netip.AddrPort]time.Time{}
	}
	p.endpoints[to.Addr()] = append(p.endpoints[to.Addr()], e)
	return e
}

func (p *port) close(e *endpoint) {
	if e == nil {
		return
	}
	defer func() { e.destination.Load().Close() }() // which waits for a sender, who may want the lock
	p.mu.Lock()
	defer p.mu.Unlock()
	ip, now := e.addr().Addr(), time.Now()
	p.endpoints[ip] = slices.DeleteFunc(p.endpoints[ip], func(other *endpoint) bool { return other == e })
	if len(p.endpoints[ip]) == 0 {
		delete(p.endpoints, ip)
	}
	if now.Sub(p.swept) > probeWindow {
		p.swept = now
		for addr, when := range p.left {
			if now.Sub(when) > probeWindow {
				delete(p.left, addr)
			}
		}
	}
	p.left[e.addr()] = now
}

// find returns the first endpoint at an address that matches, or nil.
func (p *port) find(ip netip.Addr, matches func(*endpoint) bool) *endpoint {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := slices.IndexFunc(p.endpoints[ip], matches); i >= 0 {
		return p.endpoints[ip][i]
	}
	return nil
}

func (p *port) listen(also func(sock.Datagram)) {
	deliver := func(d sock.Datagram) error {
		p.receive(d.From, d.Data, d.Arrival)
		also(d)
		return nil
	}
	for {
		if err := p.socket.Receive(time.Time{}, deliver); errors.Is(err, net.ErrClosed) {
			return
		}
	}
}

func (p *port) receive(source netip.AddrPort, datagram []byte, now time.Time) {
	var left *sock.Destination
	p.mu.Lock()
	if e := p.sender(source, datagram, now); e != nil {
		e.confirmed = true
		if e.viewer.heard.Store(int64(now.Sub(started))); e.addr() != source {
			left = e.destination.Swap(p.socket.Destination(source, e.from))
		}
	}
	if p.mu.Unlock(); left != nil {
		left.Close()
	}
}

// sender finds whose datagram this is, among the viewers at its address only.
func (p *port) sender(source netip.AddrPort, datagram []byte, now time.Time) *endpoint {
	candidates := p.endpoints[source.Addr()]
	if i := slices.IndexFunc(candidates, func(e *endpoint) bool { return e.addr() == source }); i >= 0 {
		return candidates[i]
	}
	// A receiver report names the stream that it is about.
	var report rtcp.ReceiverReport
	if len(candidates) > 0 && report.Unmarshal(datagram) == nil && len(report.Reports) > 0 {
		if i := slices.IndexFunc(candidates, func(e *endpoint) bool { return e.ssrc == report.Reports[0].SSRC }); i >= 0 {
			return candidates[i]
		}
		return nil
	}
	if now.Sub(p.left[source]) < probeWindow {
		return nil
	}
	// Junk is from the newest viewer that has not been heard. Its probes come
	// in the order of its tracks.
	var found *endpoint
	for _, e := range candidates {
		if !e.confirmed && int64(now.Sub(started)) < e.probeUntil.Load() && (found == nil || found.viewer != e.viewer) {
			found = e
		}
	}
	return found
}
