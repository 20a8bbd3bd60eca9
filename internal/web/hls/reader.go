package hls

import (
	"errors"
	"io"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/remux"
)

var errEvicted = errors.New("the segment was evicted while it was being sent")

// A reader makes a segment's bytes, a few packets at a time. It holds no chunk of the cache
// between two calls, so a slow client keeps no memory from being reused.
type reader struct {
	store    *cache.Channel
	anchor   *cache.Cursor // in the segment of the cache, whose ID may change
	format   Format
	cell     int64
	from, to cut // without a ref, the end is that of what is held
	limit    cache.Instant

	walk          *walk // nil before the first Read, and after a Seek backwards
	muxer         *remux.Muxer
	begun, ended  bool
	buffer        []byte
	made          int64 // the offset at which the buffer ends
	offset, total int64 // total is zero until it is known
}

func (r *reader) Read(p []byte) (int, error) {
	if r.walk == nil || r.offset < r.made-int64(len(r.buffer)) {
		if err := r.restart(); err != nil {
			return 0, err
		}
	}
	n := 0
	for n < len(p) {
		if left := r.made - r.offset; left > 0 {
			copied := copy(p[n:], r.buffer[int64(len(r.buffer))-left:])
			n, r.offset = n+copied, r.offset+int64(copied)
		} else if r.ended {
			return n, io.EOF
		} else if err := r.fill(); err != nil {
			return n, err
		}
	}
	return n, nil
}

// Seek finds the end by making the segment once.
func (r *reader) Seek(offset int64, whence int) (int64, error) {
	if whence == io.SeekEnd && r.total == 0 {
		err := r.restart()
		for err == nil && !r.ended {
			err = r.fill()
		}
		if err != nil {
			return 0, err
		}
		r.total = r.made
	}
	r.offset = offset + [...]int64{io.SeekStart: 0, io.SeekCurrent: r.offset, io.SeekEnd: r.total}[whence]
	return r.offset, nil
}

func (r *reader) restart() (err error) {
	r.close()
	if r.walk = newWalk(r.store, r.anchor.Position().Segment, r.from.key); r.walk == nil {
		return errEvicted
	}
	if r.begun, r.ended, r.buffer, r.made = false, false, r.buffer[:0], 0; r.format.Tracks != nil {
		r.muxer, err = remux.New(r.format.Tracks)
	}
	return err
}

// fill makes the next bytes.
func (r *reader) fill() error {
	packets := r.walk.next()
	defer r.walk.hold.Release()
	r.buffer = r.buffer[:0]
	for i := 0; i < len(packets) && !r.ended; i++ {
		switch p := &packets[i]; {
		case r.to.ref == 0 && p.At >= r.limit:
			r.end()
		case p.At.Sub(r.limit) > longestStep: // a merge has taken the packet that the cut named
			return errEvicted
		case r.muxer != nil:
			r.remux(p)
		case int(p.Track) == r.format.Primary:
			r.copy(p)
		}
	}
	if len(packets) == 0 && r.to.ref != 0 {
		return errEvicted
	} else if len(packets) == 0 {
		r.end()
	}
	r.made += int64(len(r.buffer))
	return nil
}

func (r *reader) copy(p *cache.Packet) {
	payload := p.Payload
	if p.Ref == r.to.ref {
		payload, r.ended = payload[:r.to.offset], true
	}
	if p.Ref == r.from.ref {
		r.buffer, payload, r.begun = append(r.buffer, r.from.lead...), payload[min(r.from.offset, len(payload)):], true
	}
	if r.begun {
		r.buffer = append(r.buffer, payload...)
	}
}

// remux runs from the key frame, also if the segment begins later, to know the pictures' times.
func (r *reader) remux(p *cache.Packet) {
	if p.Ref == r.to.ref {
		r.end()
		return
	}
	if p.Ref == r.from.ref {
		r.buffer, r.begun = r.muxer.Cut(r.buffer, r.cell)[:0], true
	}
	packet := Remuxable(p)
	if p.Ref == r.from.key.Ref {
		for _, packet.Payload = range r.from.key.Lead {
			r.buffer = r.muxer.Append(r.buffer, &packet)
		}
		packet.Payload = p.Payload
	}
	if r.buffer = r.muxer.Append(r.buffer, &packet); !r.begun {
		r.buffer = r.buffer[:0]
	}
}

// Remuxable returns a packet of the cache as a remux.Muxer takes it.
func Remuxable(p *cache.Packet) remux.Packet {
	return remux.Packet{Track: int(p.Track), At: time.Duration(p.At), Timestamp: p.Timestamp, Marker: p.Marker, Lost: p.Lost > 0, Payload: p.Payload}
}

func (r *reader) end() {
	if r.ended = true; r.muxer != nil && r.begun {
		r.buffer = r.muxer.Cut(r.buffer, r.cell+1)
	}
}

func (r *reader) close() {
	if r.walk != nil {
		r.walk.close()
		r.walk = nil
	}
}
