package fcc

import (
	"math"
	"net/netip"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	// visitEvery is how often a burst is sent a part, unless that would be over half of mostAtOnce.
	visitEvery = 10 * time.Millisecond
	// probeWait is how long a burst waits to hear of the box's media port. A box waits 80 ms for media.
	probeWait = 60 * time.Millisecond
	// leastPackets go before the sync. A box may gather some before it looks at their numbers.
	leastPackets = 16
	// The sync is repeated at syncEvery, until the box has named an end or joinWait has passed.
	syncEvery, joinWait = 100 * time.Millisecond, 3 * time.Second
)

// A burst is one box's way from a key frame to the multicast:
//
//	catching up → sync → beside the multicast → the box names an end → over
type burst struct {
	listing *Listing
	viewer  Viewer
	dialect message.Dialect
	box     netip.AddrPort // where its messages come from
	local   netip.Addr     // and where they go to
	media   *sock.Destination
	session uint32 // that a probe must have; zero if none is expected

	channelRate int
	speed       float64
	bucket      bucket
	due         time.Time
	// It sends the sync by syncBy though it has not caught up, and stops at stopBy whatever it has sent.
	syncBy, stopBy time.Time

	first    Header
	lead     [][]byte // what is left of the tables that go before the first packet
	next     uint16
	sent     int
	previous cache.Ref

	synced, reminded time.Time
	named            bool
	last             uint16 // that the box has named
	over             bool
	ending           Ending
}

// open finds the key frame.
func (b *burst) open(now time.Time, longest time.Duration) (refusal Refusal) {
	if b.viewer, refusal = b.listing.Channel.Watch(b.box, b.speed); refusal != Granted {
		return refusal
	}
	ledger, cursor, found := b.listing.Ledger, b.viewer.Cursor(), false
	if next := cursor.Peek(1); len(next) > 0 {
		b.first, found = ledger.byRef(next[0].Ref, 0)
	}
	catchUp := longest * 3 / 4 // the rest is for the join
	switch {
	case !found:
		refusal = NotHeld
	case float64(ledger.bytesFrom(b.first.Number)) > catchUp.Seconds()*(b.speed-1)*float64(b.channelRate):
		refusal = OldKeyFrame
	default:
		b.lead = cursor.TakeLead()
		b.next, b.due, b.syncBy, b.stopBy = b.first.Number-uint16(len(b.lead)), now, now.Add(catchUp), now.Add(longest)
		return Granted
	}
	b.viewer.Close()
	return refusal
}

// rate returns its bytes a second. Once the multicast may flow, the two add up to what it had alone.
func (b *burst) rate() int {
	if b.named || !b.synced.IsZero() {
		return int((b.speed - 1) * float64(b.channelRate))
	}
	return int(b.speed * float64(b.channelRate))
}

func (b *burst) isDue(now time.Time) bool { return !b.over && !now.Before(b.due) }

// follow sends to the port that a probe has come from.
func (b *burst) follow(now time.Time, socket *sock.UDP, port netip.AddrPort) {
	b.media.Close()
	b.media, b.session, b.due = socket.Destination(port, b.local), 0, now
}

func (b *burst) endAt(last uint16) {
	if !b.named {
		b.named, b.last = true, last
	}
}

func (b *burst) stop(how Ending) {
	if !b.over {
		b.over, b.ending = true, how
	}
}

// visit sends what is due.
func (b *burst) visit(now time.Time, o *outbox) {
	if rate := b.listing.Ledger.state(now).rate; rate > 0 {
		b.channelRate = rate
	}
	rate := float64(b.rate())
	b.due = now.Add(min(visitEvery, time.Duration(mostAtOnce/2/rate*float64(time.Second))))
	// The bucket has room for a visit that is late. The first is as large as may be, to start the picture.
	depth := min(max(3*visitEvery.Seconds()*rate, 2*fullPacket), mostAtOnce)
	if b.sent == 0 {
		depth = mostAtOnce
	}
	room := min(int(b.bucket.fill(now, rate, depth)), o.room) / fullPacket

	caughtUp := false
	switch ready, _ := b.media.Ready(); {
	case !ready:
	case b.named && b.hasPassed(b.next):
		b.repeat(o)
	case room > 0:
		caughtUp = b.pump(o, room)
	}
	switch synced := !b.synced.IsZero(); {
	case b.over && b.ending == Joined:
	case now.After(b.stopBy), synced && !b.named && now.Sub(b.synced) > joinWait:
		b.stop(Expired)
	case b.named:
	case synced && now.Sub(b.reminded) >= syncEvery, !synced && (caughtUp || b.over || now.After(b.syncBy)):
		b.sync(now, o)
	}
}

func (b *burst) hasPassed(number uint16) bool { return int16(number-b.last) > 0 }

func (b *burst) sync(now time.Time, o *outbox) {
	if b.reminded = now; b.synced.IsZero() {
		b.synced = now
	}
	o.flush() // so that it follows the media
	o.tell(b.box, b.local, message.Message{Dialect: b.dialect, Kind: message.Sync, Group: b.listing.Group})
}

// pump queues up to so many packets, and reports whether it is time for the box to join.
func (b *burst) pump(o *outbox, room int) (caughtUp bool) {
	for ; room > 0 && len(b.lead) > 0; room, b.lead = room-1, b.lead[1:] {
		h := b.first
		h.Number = b.next
		b.queue(o, h, cache.Packet{Payload: b.lead[0]})
	}
	packets, status := b.viewer.Cursor().Read(o.packets[:0:room], &o.hold, math.MaxInt64, math.MaxInt64)
	for i := 0; i < len(packets) && !b.over; i++ {
		switch h, found := b.listing.Ledger.byRef(packets[i].Ref, b.next); {
		case !found || h.SSRC != b.first.SSRC:
			b.stop(Broken)
		case b.named && b.hasPassed(h.Number): // the node has missed the one that was named
			b.stop(Joined)
		default:
			if b.queue(o, h, packets[i]); b.named && h.Number == b.last {
				b.stop(Joined)
			}
		}
	}
	if status == cache.Jumped {
		b.stop(Broken)
	}
	return status == cache.Starved && b.sent >= leastPackets
}

func (b *burst) queue(o *outbox, h Header, p cache.Packet) {
	b.bucket.tokens -= float64(o.add(b.media, h, &p, nil))
	b.next, b.sent, b.previous = h.Number+1, b.sent+1, p.Ref
}

// repeat ends a burst that was already beyond the end when that was named. A box looks whether
// it can change over only when a packet of the burst comes, so it gets the last one again.
func (b *burst) repeat(o *outbox) {
	if h, found := b.listing.Ledger.byRef(b.previous, b.next-1); found {
		if p, held := o.store.Recall(b.previous, &o.hold); held {
			b.queue(o, h, p)
		}
	}
	b.stop(Joined)
}
