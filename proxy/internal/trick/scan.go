package trick

import (
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// shownFor is the least time between two pictures.
const shownFor = 100 * time.Millisecond

// A Wind is where fast-forward or rewind has got to. It takes its pictures from the
// cache where that has them. Elsewhere someone has to fetch them, and Offer them.
// Any goroutine may use it.
type Wind struct {
	mu       sync.Mutex
	position cache.Instant
	held     bool // the cache has the position
	blind    bool // the channel has no pictures to show
	shown    cache.Instant
	offered  *Picture
	hop      cache.Instant // where it is to go on from, if not from where it is
	ended    bool
}

// Position returns where the wind is, and whether it needs pictures from elsewhere.
func (w *Wind) Position() (at cache.Instant, lacking bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.position, !w.held && !w.blind
}

// Resumes returns where play goes on if the wind stops now, which is at the picture on screen.
func (w *Wind) Resumes() cache.Instant {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.blind && !w.held {
		return w.position
	}
	return w.shown
}

// Offer has a picture shown next, which aired at some time.
func (w *Wind) Offer(p *Picture, aired cache.Instant) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.held {
		w.offered, w.shown = p, aired
	}
}

// Hop takes the wind to another position.
func (w *Wind) Hop(to cache.Instant) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.hop, w.position = to, to
}

// End stops the wind, as the end of a range does.
func (w *Wind) End() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.ended = true
}

// A scan shows key frames only, while its position runs at some speed.
type scan struct {
	*Player
	wind  *Wind
	from  cache.Instant // its position at first, which is also where its own timeline begins
	leapt time.Duration // what hops have added to its position
	now   cache.Instant // on that timeline: when the next packet is due
	next  cache.Instant // when the next picture may be
	shown cache.Instant // the broadcast time of the last from the cache
	mux   muxer
}

func newScan(p *Player, from cache.Instant) *scan {
	s := &scan{Player: p, wind: &Wind{position: from, shown: from}, from: from, now: from, next: from}
	// It stays a little under the channel's rate.
	s.mux = muxer{program: p.tape.program, clock: clock{at: from}, pace: pace(p.format.Rate * 9 / 10)}
	s.mux.template = cache.Packet{Track: uint8(p.format.Primary)}
	for _, next := range p.tape.cursor.Peek(len(p.format.ClockRates)) {
		if int(next.Track) == p.format.Primary {
			s.mux.template = next
		}
	}
	s.move(from)
	p.wind.Store(s.wind)
	return s
}

// move takes the wind to a position, and returns the key frame there if the cache has it.
func (s *scan) move(position cache.Instant) (key cache.Instant, held bool) {
	key, held = s.tape.cursor.Scan(position)
	w := s.wind
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.position, w.held = position, held; held {
		w.shown, w.offered = key, nil
	}
	return key, held
}

func (s *scan) position() (at cache.Instant, ended bool) {
	at = s.from.Add(time.Duration(float64(s.now.Sub(s.from))*s.scale) + s.leapt)
	w := s.wind
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.hop != 0 {
		s.leapt, at, w.hop = s.leapt+w.hop.Sub(at), w.hop, 0
	}
	return at, w.ended
}

func (s *scan) fill() cache.Status {
	position, ended := s.position()
	if ended || s.end != 0 && (s.scale > 0) == (position >= s.end) {
		return cache.Ended
	}
	var out []cache.Packet
	if picture := s.pictureAt(position); picture != nil {
		s.count++
		out, s.next = s.show(picture), s.now.Add(shownFor)
	}
	idle := len(out) == 0
	if idle && s.mux.program != nil {
		out = s.mux.send(nil, s.now, false)
	} else if idle {
		out = []cache.Packet{{At: s.now, Track: uint8(s.format.Primary)}}
	}

	rate := s.format.ClockRates[s.format.Primary]
	for i := range out {
		if out[i].Timestamp, out[i].Ref, out[i].Lost = s.now.Ticks(rate), 0, 0; s.format.isTS() {
			out[i].Timestamp = out[i].At.Ticks(rate) // which says when it is sent, not which frame it is
		}
	}
	last := out[len(out)-1]
	if s.now = last.At.Add(s.mux.pace.cost(len(last.Payload))); idle {
		s.now = max(s.now, out[0].At.Add(clockEvery))
	}
	s.enqueue(out...)
	return cache.Ahead
}

// pictureAt returns the next to show, or nil.
func (s *scan) pictureAt(position cache.Instant) (picture *Picture) {
	switch key, held := s.move(position); {
	case s.now < s.next:
	case !held:
		s.wind.mu.Lock()
		defer s.wind.mu.Unlock()
		picture, s.wind.offered = s.wind.offered, nil
	case key != s.shown:
		if picture = s.read(); picture != nil {
			s.shown = key
		}
		s.tape.cursor.Scan(position) // which keeps the key frame in the cache
	}
	return picture
}

// read returns the picture at the cursor, or nil if it is not all here yet.
func (s *scan) read() *Picture {
	for a := NewAssembler(s.format); ; {
		p, _ := take(s.tape.cursor)
		if p.Payload == nil {
			return nil
		}
		if a.Add(p) {
			return &a.Picture
		}
	}
}

func (s *scan) show(p *Picture) []cache.Packet {
	if p.program == nil {
		out := p.alone(s.count)
		s.mux.pace.spread(out, s.now)
		return out
	}
	s.mux.program, s.mux.template, s.tape.program = p.program, p.packets[0], p.program
	if len(p.stream) == 0 {
		s.wind.mu.Lock()
		defer s.wind.mu.Unlock()
		s.wind.blind = true
		return nil
	}
	stream := p.codec.Alone(p.stream, s.count)
	// Clocks and tables may add a quarter to it, and more at a low rate.
	shown := s.now.Add(s.mux.pace.cost(len(stream)*5/4+2*fullPayload) + decodeTime)
	return s.mux.send(ts.PESPackets(p.pid, s.mux.clock.read(shown)/ts.PCRScale, stream), s.now, true)
}
