package trick

import (
	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/media/video"
)

const (
	// leadingEnd is after how many pictures that follow a key frame no more lead it.
	// The first may be its second field.
	leadingEnd = 2
	// mostHead bounds the bytes that are searched for a key frame's first slice.
	mostHead = 16 << 10
)

// An opener makes the start of an open GOP fit to decode. It takes out the leading
// pictures, and makes a key frame of H.265 reset the decoder.
type opener struct {
	tables
	format  Format
	primed  bool
	done    bool
	packets int

	head    []byte // of the key frame, until it is known to be open
	open    bool
	breaker video.Breaker

	timed    bool
	key, now int64 // when the key frame is shown, and the picture at hand
	trailing int
}

func newOpener(f Format, primed bool) *opener {
	if !f.isTS() && video.CodecNamed(f.Encoding) == video.Other {
		return nil
	}
	return &opener{tables: tables{codec: video.CodecNamed(f.Encoding)}, format: f, primed: primed}
}

// edit changes a packet in place, and reports whether it is still to be sent.
func (o *opener) edit(p *cache.Packet) (keep bool) {
	if o.packets++; o.packets > 2*mostAhead {
		o.done = true
	}
	switch {
	case int(p.Track) != o.format.Primary:
		return true
	case o.format.isTS():
		o.editTS(p)
		return true
	}
	o.begin(int64(p.Timestamp), int64(int32(p.Timestamp-uint32(o.key))))
	if !o.open {
		o.look(o.codec.AppendPayload(o.head, p.Payload))
	}
	if o.breaks() {
		o.breaker.Payload(p.Payload)
		p.Ref = 0
	}
	return !o.leads()
}

func (o *opener) editTS(p *cache.Packet) {
	for _, packet := range packetsOf(p.Payload) {
		if !o.isVideo(packet) {
			o.done = o.done || o.hopeless()
			continue
		}
		if o.done = o.done || packet.Scrambled(); o.done {
			return
		}
		if pts, _, timed := packet.Timestamps(); timed {
			o.begin(pts, ts.Elapsed(o.key, pts))
		}
		data := dataOf(packet)
		if !o.open {
			o.look(append(o.head, data...))
		}
		switch {
		case o.leads():
			packet.Blank()
			p.Ref = 0
		case o.breaks():
			o.breaker.Stream(data)
			p.Ref = 0
		}
	}
}

// begin notes a picture's time, and how long after the key frame's that is.
func (o *opener) begin(shown, after int64) {
	if !o.timed {
		o.timed, o.key, after = true, shown, 0
	}
	if after > 0 && after != o.now {
		o.trailing++
	}
	o.now, o.done = after, o.done || o.trailing >= leadingEnd
}

func (o *opener) look(head []byte) {
	open, known := o.codec.Opens(head)
	o.head, o.open, o.done = head, open, o.done || known && !open || !known && len(head) > mostHead
}

func (o *opener) leads() bool  { return o.open && o.now < 0 }
func (o *opener) breaks() bool { return o.primed && o.codec == video.H265 && o.now == 0 && !o.done }

// dataOf returns a transport packet's part of an elementary stream.
func dataOf(p *ts.Packet) []byte {
	data := p.Payload()
	if p.Start() {
		data, _ = ts.SplitPES(data)
	}
	return data
}
