package core_test

import (
	"cmp"
	"fmt"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
)

// An invariant is something that holds after every step.
type invariant string

const (
	exactness invariant = "no packet is repeated, or lost while a source has it"
	progress  invariant = "seeks are answered, and viewers get packets"
	memory    invariant = "memory is within its budget, and all accounted for"
	purpose   invariant = "every feed has a purpose"
	noCircle  invariant = "feeds do not wait for each other in a circle"
)

type violation struct {
	invariant
	at   time.Duration
	what string
}

func (v *violation) String() string {
	return fmt.Sprintf("at %s %s (invariant: %s)", v.at, v.what, v.invariant)
}

func (w *world) violate(i invariant, format string, args ...any) {
	if w.broken == nil {
		w.broken = &violation{i, w.now, fmt.Sprintf(format, args...)}
	}
}

const (
	// recovery is how long after a fault a node may still be getting over it. It
	// covers the longest back-off, and the wait for a key frame.
	recovery = 12 * time.Second
	// grudge is how long a node believes that an archive has a hole where it failed.
	grudge = 25 * time.Second
	// mendTime is the longest that a viewer waits when nothing is failing, beyond two GOPs.
	mendTime = 4 * time.Second
)

// calmSince reports whether nothing has gone wrong since some time.
func (w *world) calmSince(t time.Duration) bool { return t > w.troubled+recovery }

func (w *world) check() {
	for _, v := range w.viewers {
		v.checkProgress()
	}
	for _, l := range w.links {
		if !l.closed {
			l.checkPurpose()
			l.checkCircle()
		}
	}
	for _, n := range w.nodes {
		if n.cache != nil {
			n.checkMemory()
		}
	}
}

func (v *viewer) checkPacket(packet int) {
	w, s := v.channel.node.world, v.channel.source
	switch starts := v.last == 0 && !v.goal.Exact || v.jumped; {
	case starts && packet%s.gop != 0:
		w.violate(exactness, "%s starts between key frames", v.name)
	case v.last == 0, packet == v.last+1:
	case packet <= v.last:
		w.violate(exactness, "%s gets packet %d after %d", v.name, packet, v.last)
	case !v.jumped:
		w.violate(exactness, "%s loses %d packets in silence", v.name, packet-v.last-1)
	case s.archive && !s.lacks(v.last+1) && w.calmSince(w.now-grudge):
		w.violate(exactness, "%s jumps %d packets that the archive has", v.name, packet-v.last-1)
	}
}

func (v *viewer) checkAnswer(r core.Result) {
	w, s := v.channel.node.world, v.channel.source
	switch {
	case v.client != nil || !w.calmSince(v.asked):
	case r.Err != nil:
		w.violate(progress, "%s is refused: %v", v.name, r.Err)
	case s.archive && s.hole[1] == 0:
		gop := time.Duration(s.gop)*packetTime + time.Second/2 // requests that close share a feed
		if s.byURL {                                           // which names whole seconds
			gop += time.Second
		}
		// Live starts at the latest key frame or the next, and may come through other nodes.
		if off := r.Cursor.Position().At.Sub(r.Asked); v.goal.Offset < -time.Minute && (off > time.Millisecond || off < -gop) {
			w.violate(exactness, "%s starts %s from where it asked", v.name, off)
		}
	}
}

func (v *viewer) checkProgress() {
	w, s := v.channel.node.world, v.channel.source
	limit := mendTime + 2*time.Duration(s.gop)*packetTime + time.Duration(s.hole[1]-s.hole[0])*packetTime
	if !s.archive && v.channel.node.parent != nil { // each peer may have to find out what the parent lacks
		limit += 10 * time.Second
	}
	if s.untimed { // two feeds' times may differ by more than the overlap, and then it takes the wide one
		limit += 5 * time.Second
	}
	switch {
	case v.asked != 0 && !v.answered && w.now-v.asked > core.Patience+core.KeyWait+time.Second:
		w.violate(progress, "%s gets no answer", v.name)
	case v.playing && v.starved != 0 && w.now-max(v.starved, w.troubled+recovery) > limit:
		w.violate(progress, "%s has had nothing since %s, after packet %s: %s", v.name, v.starved, airTime(v.last).Sub(epoch), v.core.Handover())
	}
}

func (l *link) checkPurpose() {
	n := l.channel.node
	if n.now-l.useful >= time.Second && l.hasPurpose() { // looking is slow
		l.useful = n.now
	}
	if n.now-l.useful > 2*core.Linger+2*time.Second { // a merge may have given it a viewer for a moment
		n.violate(purpose, "%s has had no use for its feed of %s from %s since %s", n.name, l.channel.source.name, l.From.Sub(epoch), l.useful)
	}
}

func (l *link) hasPurpose() bool {
	const handover = 30 * time.Second // or a lead
	ch, n := l.channel, l.channel.node
	id, _ := l.Writer.Segment()
	head := l.timing.Start.Add(time.Duration(l.next-l.first) * packetTime)
	if l.heard == 0 {
		head = cmp.Or(l.From, airTime(n.onAir()))
	}
	live := l.From == 0 || l.heard != 0 && n.onAir()-l.next < int(2*handover/packetTime)
	if live && n.keep > 0 {
		return true
	}
	for _, v := range n.viewers {
		if v.channel != ch {
			continue
		}
		if v.asked != 0 {
			return true
		} else if v.cursor == nil {
			continue
		}
		// What a source may not have later must be fetched now.
		at := v.cursor.Position()
		if at.Segment == id || v.playing && head.Sub(at.At).Abs() < handover || live && (ch.source.declared != core.ArchiveWorks || ch.source.byURL) {
			return true
		}
	}
	return false
}

// upstreamLink returns the feed that fills the segment from which l is sent.
func (l *link) upstreamLink() *link {
	v := l.upstream
	if v == nil || v.gone || v.cursor == nil {
		return nil
	}
	in := v.cursor.Position().Segment
	for _, other := range v.channel.node.links {
		if other.channel != v.channel || other.closed {
			continue
		}
		if id, open := other.Writer.Segment(); open && id == in {
			return other
		}
	}
	return nil
}

func (l *link) checkCircle() {
	n := l.channel.node
	if l.upstream == nil || n.now-l.acyclic < time.Second {
		return
	}
	up := l.upstreamLink()
	for hops := 0; up != nil && up != l && hops < len(n.links); hops++ {
		up = up.upstreamLink()
	}
	if up != l {
		l.acyclic = n.now
	} else if n.now-l.acyclic > 2*time.Second {
		n.violate(noCircle, "%s is fed %s from what it feeds itself", n.name, l.channel.source.name)
	}
}

func (n *node) checkMemory() {
	var held int64
	var buffer [32]cache.Segment
	for _, ch := range n.channels {
		for _, s := range ch.store.AppendSegments(buffer[:0]) {
			// A merge joins two windows until the next review, and a viewer at the limit is spared.
			if held += s.Bytes; s.Head.Sub(s.Tail) > 2*n.maxWindow+30*time.Second {
				n.violate(memory, "%s holds %s of %s in one segment", n.name, s.Head.Sub(s.Tail), ch.source.name)
			}
		}
	}
	if used := n.cache.Used(); used != held || used > n.bytes() {
		n.violate(memory, "%s uses %d of %d bytes for segments of %d", n.name, used, n.bytes(), held)
	}
}
