package fcc

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
)

const (
	// copiesWithin is how soon the same request from the same port is a copy. Boxes send three.
	copiesWithin = 100 * time.Millisecond
	// With over fewBursts, a desk that can hardly keep up takes no more. With less, they are not the cause.
	fewBursts = 50
)

// An answer is kept so that all copies of a request get the same one. A box that has
// been told to join must not get a burst as well.
type answer struct {
	request, reply message.Message
	given          time.Time
}

func (d *desk) takeRequest(now time.Time, l letter) {
	a, known := d.answers[l.from]
	if !known || a.request != l.Message || now.Sub(a.given) > copiesWithin {
		a = answer{l.Message, message.Message{Dialect: l.Dialect, Kind: message.Reply, Group: l.Group, Action: message.Join}, now}
		zap := Zap{Time: now, Box: l.from.Addr(), Group: l.Group.Addr(), Dialect: l.Dialect, Refusal: Full}
		if known || len(d.answers) < mostRemembered {
			zap.Channel, zap.Refusal = d.decide(now, l, &a.reply)
			d.answers[l.from] = a
		}
		zap.Action = a.reply.Action
		d.counts.zap(zap)
	}
	d.out.tell(l.from, l.to, a.reply)
}

// decide starts a burst or finds a peer, and fills in the reply. Or it says why the box has to just join.
func (d *desk) decide(now time.Time, l letter, reply *message.Message) (channel string, _ Refusal) {
	s, h := d.settings.Load(), d.homeOf(now, l.from.Addr())
	if b := h.find(func(b *burst) bool { return b.box == l.from }); b != nil {
		d.finish(b, Replaced)
	}
	listing, refusal := s.find(l.Group)
	switch rate := float64(s.ZapsPerSecond); {
	case listing == nil:
		return "", refusal
	case h == nil:
		return listing.Name, Full
	case h.zaps.fill(now, rate, 2*rate) < 1:
		return listing.Name, TooOften
	}
	h.zaps.tokens--

	state := listing.Ledger.state(now)
	if state.rate == 0 && l.Redirectable {
		if peer, found := listing.Channel.Elsewhere(); found {
			reply.Action, reply.Server = message.Redirect, peer
			return listing.Name, Granted
		}
	}
	switch listing.Channel.Hold(); {
	case state.bare:
		refusal = NotRTP
	case state.rate == 0:
		refusal = NotHeld
	case len(h.bursts) >= s.BurstsPerAddress:
		refusal = TooMany
	case d.counts.running() >= s.Bursts, len(d.bursts) > fewBursts && d.load.isFull():
		refusal = Full
	default:
		b := &burst{listing: listing, dialect: l.Dialect, box: l.from, local: l.to, channelRate: state.rate, speed: s.Rate}
		if refusal = b.open(now, s.MaxBurst); refusal == Granted {
			d.aim(now, b, l.Box, reply)
			d.bursts, h.bursts = append(d.bursts, b), append(h.bursts, b)
		}
	}
	return listing.Name, refusal
}

// find returns the listing of a group, whose port may be zero for any.
func (s *Settings) find(group netip.AddrPort) (found *Listing, _ Refusal) {
	for i, l := range s.Listings {
		switch {
		case l.Group.Addr() != group.Addr() || group.Port() != 0 && l.Group.Port() != group.Port():
		case found != nil:
			return nil, Ambiguous
		default:
			found = &s.Listings[i]
		}
	}
	if found == nil {
		return nil, Unlisted
	}
	return found, Granted
}

// aim says where a burst goes. That is always the address that asked, whatever the box claims to have.
func (d *desk) aim(now time.Time, b *burst, claimed netip.AddrPort, reply *message.Message) {
	reply.Action, reply.Number = message.Burst, b.next
	reply.Rate, reply.RateAfterSync = 8*int64(b.rate()), 8*int64((b.speed-1)*float64(b.channelRate))
	media := b.box
	if b.dialect == message.Huawei {
		media = netip.AddrPortFrom(b.box.Addr(), b.box.Port()-1)
		if claimed.Addr().IsValid() && claimed != b.box { // it is behind a NAT
			b.session, b.due = rand.Uint32()|1, now.Add(probeWait)
			reply.Session, reply.Server = b.session, netip.AddrPortFrom(netip.Addr{}, uint16(d.out.socket.Port()))
		}
	}
	b.media = d.out.socket.Destination(media, b.local)
}
