package hls

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media"
	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/node/core"
)

const (
	videoPID, soundPID = 0x100, 0x101
	frameTime          = 100 * time.Millisecond
)

var tables = ts.NewProgram(ts.Stream{PID: videoPID, Type: ts.H264}, ts.Stream{PID: soundPID, Type: ts.AAC}).Tables

// A studio is a channel whose MPEG-TS has frames and tables anywhere in its payloads, and a node
// that has no source. It keeps so much behind live, and what its markers hold.
type studio struct {
	*Audience
	t      testing.TB
	store  *cache.Channel
	writer *cache.Writer
	finder *media.Finder
	random *rand.Rand

	state    State
	gop      func() int // in frames
	untilKey int
	leap     int64 // of its clock
	aired    []byte
	written  int
	counter  [ts.NullPID]int64
	holders  []*holder
}

func newStudio(t testing.TB, seed uint64, gop func() int) *studio {
	memory, err := cache.New(256 << 20)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = memory.Close() })
	s := &studio{t: t, store: memory.NewChannel(), random: rand.New(rand.NewPCG(seed, 1)), gop: gop}
	s.Audience, s.state.Live = NewAudience(s, s.store), cache.InstantOf(time.Now()).Add(time.Duration(s.random.IntN(9999))*time.Millisecond)
	s.reopen()
	return s
}

func every(frames int) func() int { return func() int { return frames } }

// reopen begins another segment of the cache.
func (s *studio) reopen() {
	if s.writer != nil {
		s.writer.Close()
	}
	s.writer, s.finder, s.untilKey = s.store.NewWriter(), media.NewFinder("MP2T", "", func(string) {}), 0
}

func (s *studio) put(p ts.Packet) {
	p.SetCounter(s.counter[p.PID()])
	s.counter[p.PID()]++
	s.aired = append(s.aired, p[:]...)
}

func (s *studio) air(length time.Duration) {
	for range length / frameTime {
		s.state.Live = s.state.Live.Add(frameTime)
		slice := byte(0x41)
		if s.untilKey--; s.untilKey <= 0 {
			slice, s.untilKey = 0x65, s.gop()
		}
		if s.written == 0 || s.random.IntN(3) == 0 {
			s.put(tables[0])
			s.put(tables[1])
		}
		stamp := int64(s.state.Live)/1e5*9 + s.leap
		s.put(ts.NewPadded(videoPID, true, ts.VideoPES(stamp, []byte{0, 0, 1, slice, 0x88, 0x80, 0x80, 0x80, 0x80, 0x80, 0, 0, 1, 12})))
		for range 2 + s.random.IntN(6) {
			s.put(ts.NewPadded(uint16(videoPID+s.random.IntN(2)), false, []byte{0xaa}))
		}
		for len(s.aired)-s.written >= ts.PerPayload*ts.PacketSize {
			payload := s.aired[s.written:][:ts.PerPayload*ts.PacketSize]
			if s.written += len(payload); s.writer.Append(cache.Packet{At: s.state.Live, Payload: payload}) != nil {
				s.t.Fatal("the cache is full")
			}
			for _, a := range s.finder.Scan(media.Payload{Data: payload, At: time.Duration(s.state.Live)}) {
				s.writer.MarkAccess(cache.Access{Back: a.Back, Lead: a.Lead, Skip: a.Skip, Anywhere: a.Anywhere})
			}
		}
	}
}

// trim keeps so much, and what some cursor still needs.
func (s *studio) trim(window time.Duration) {
	tail := s.state.Live.Add(-window)
	for _, h := range s.holders {
		tail = min(tail, h.cursor.Position().At)
	}
	s.store.Trim(s.store.Segments()[0].ID, tail, 0)
}

func (s *studio) State() State      { return s.state }
func (s *studio) NewMarker() Marker { return marker{&holder{studio: s}} }

// A holder is a viewer.
type holder struct {
	*studio
	cursor *cache.Cursor
}

type marker struct{ *holder }

func (m marker) Hold(c *cache.Cursor) { m.Move(c) }
func (m marker) Close()               { m.holder.Close(false) }

func (h *holder) Seek(_ context.Context, g core.Goal) (*cache.Cursor, cache.Instant, error) {
	if g.Anchor == core.Live {
		g.At = h.state.Live
	}
	segments := h.store.Segments()
	i := max(slices.IndexFunc(segments, func(s cache.Segment) bool { return s.Head >= g.At }), 0)
	h.Move(h.store.Seek(segments[i].ID, g.At.Add(rounding)))
	return h.cursor, g.At, nil
}

func (h *holder) Move(c *cache.Cursor) {
	h.Close(false)
	h.cursor, h.holders = c, append(h.holders, h)
}

func (*holder) Lost() bool { return false }
func (*holder) Count(int)  {}

func (h *holder) Close(bool) {
	if h.holders = slices.DeleteFunc(h.holders, func(other *holder) bool { return other == h }); h.cursor != nil {
		h.cursor.Close()
	}
}

func (s *studio) request(port uint16) *Request {
	return &Request{Viewer: netip.AddrPortFrom(netip.IPv6Loopback(), port), Admit: func() (Viewer, error) { return &holder{studio: s}, nil }}
}

// A listed segment is one as a player reads it from a playlist.
type listed struct {
	number, breaks int
	name           string
	start          time.Time
	length         time.Duration
}

// playlist checks the rules for one playlist on its own.
func (s *studio) playlist(sel Selection) (all []listed, text string) {
	s.t.Helper()
	body, err := s.Playlist(context.Background(), s.request(1), sel, "")
	if err != nil {
		s.t.Fatal(err)
	}
	var next listed
	var target int
	for line := range strings.FieldsSeq(string(body)) {
		tag, value, _ := strings.Cut(line, ":")
		switch number, _ := strconv.Atoi(value); tag {
		case "#EXT-X-TARGETDURATION":
			target = number
		case "#EXT-X-MEDIA-SEQUENCE":
			next.number = number
		case "#EXT-X-DISCONTINUITY-SEQUENCE":
			next.breaks = number
		case "#EXT-X-DISCONTINUITY":
			next.breaks, next.start = next.breaks+1, time.Time{}
		case "#EXT-X-PROGRAM-DATE-TIME":
			date, _ := time.Parse(time.RFC3339, value)
			if !next.start.IsZero() && !next.start.Equal(date) {
				s.t.Fatalf("the lengths add up to %v, and the date is %v", next.start, date)
			}
			next.start = date
		case "#EXTINF":
			next.length, _ = time.ParseDuration(strings.TrimSuffix(value, ",") + "s")
		}
		if next.name = line; line[0] != '#' {
			if next.start.IsZero() || next.length < shortest || math.Round(next.length.Seconds()) > float64(target) {
				s.t.Fatalf("%+v in\n%s", next, body)
			}
			all, next.number, next.start = append(all, next), next.number+1, next.start.Add(next.length)
		}
	}
	return all, string(body)
}

func (s *studio) fetch(port uint16, name string) ([]byte, error) {
	fields := strings.FieldsFunc(name, func(r rune) bool { return r == '-' || r == '.' })
	from, _ := strconv.ParseInt(fields[1], 10, 64)
	length, _ := strconv.ParseInt(fields[2], 10, 64)
	segment, err := s.Segment(context.Background(), s.request(port), cache.Instant(from*1e9), cache.Instant((from+length)*1e9))
	if err != nil {
		return nil, err
	}
	defer segment.Close()
	if err := segment.Await(context.Background()); err != nil {
		return nil, err
	}
	size, _ := segment.Seek(0, io.SeekEnd)
	_, _ = segment.Seek(0, io.SeekStart)
	body, err := io.ReadAll(segment)
	if int(size) != len(body) || !segment.Final() {
		err = errors.New("it is not whole")
	}
	return body, err
}

func withoutTables(stream []byte) (rest []byte) {
	for _, p := range packetsOf(stream) {
		if p.PID() >= videoPID && p.PID() <= soundPID {
			rest = append(rest, p[:]...)
		}
	}
	return rest
}

func TestSegmentsAreTheStreamCutAtKeyFrames(t *testing.T) {
	for seed := range uint64(16) {
		random := rand.New(rand.NewPCG(seed, 2))
		longest, surprise := 3+random.IntN(100), seed%4 == 0
		s := newStudio(t, seed, every(longest))
		s.state.Kept = time.Hour
		s.air(time.Minute)
		s.playlist(Selection{})
		if s.gop = func() int { return 1 + random.IntN(longest) }; surprise {
			s.gop = every(110) // too long for the step that was chosen
		}
		s.air(time.Minute)

		var joined []byte
		list, _ := s.playlist(Selection{})
		for _, l := range list {
			body, err := s.fetch(1, l.name)
			if err != nil {
				t.Fatalf("seed %d, %s: %v", seed, l.name, err)
			}
			packets := packetsOf(body)
			first := packets[slices.IndexFunc(packets, func(p ts.Packet) bool { return p.PID() == videoPID })]
			picture, _ := ts.SplitPES(first.Payload())
			pts, _, _ := first.Timestamps()
			off := time.Duration(ts.Elapsed(l.start.UnixMilli()*90, pts)) * time.Second / ts.ClockRate
			if packets[0].PID() != ts.PATPID || packets[1].PID() != tables[1].PID() || !first.Start() || !surprise && picture[3] != 0x65 || off.Abs() > 4*frameTime {
				t.Fatalf("seed %d: %+v begins with % x, %v off its date", seed, l, picture, off)
			}
			for _, pid := range []uint16{ts.PATPID, tables[1].PID()} {
				own := slices.DeleteFunc(slices.Clone(packets), func(p ts.Packet) bool { return p.PID() != pid })
				if len(own) > 1 && own[1].Counter() != (own[0].Counter()+1)%16 {
					t.Fatalf("seed %d: in %s the counter of %#x goes from %d to %d", seed, l.name, pid, own[0].Counter(), own[1].Counter())
				}
			}
			joined = append(joined, body...)
		}
		if got, all := withoutTables(joined), withoutTables(s.aired); !bytes.Contains(all, got) || len(got) < len(all)*2/3 {
			t.Fatalf("seed %d: %d bytes are not a stretch of the %d that aired", seed, len(got), len(all))
		}
	}
}

// A reloader holds a live playlist to what it has listed before.
type reloader struct {
	*studio
	last []listed
	seen map[int]listed
	due  map[string]time.Time // until when each must be had
}

func (r *reloader) reload() (lasts time.Duration) {
	list, _ := r.playlist(Selection{})
	first, newest := list[0], list[len(list)-1]
	lasts = newest.start.Sub(first.start) + newest.length
	if r.last != nil && (first.number < r.last[0].number || first.number > r.last[len(r.last)-1].number) || lasts < 9*time.Second {
		r.t.Fatalf("%v follows %v", list, r.last)
	}
	for _, l := range list {
		if old, known := r.seen[l.number]; known && old != l {
			r.t.Fatalf("%+v has become %+v", old, l)
		}
		r.seen[l.number], r.due[l.name] = l, time.Now().Add(l.length+lasts)
	}
	r.last = list
	return lasts
}

// claim fetches the segments for which it is the last chance, and the newest.
func (r *reloader) claim(within time.Duration) {
	for name, until := range r.due {
		if time.Until(until) >= within {
			continue
		}
		if _, err := r.fetch(2, name); err != nil {
			r.t.Fatalf("%s was promised: %v", name, err)
		}
		delete(r.due, name)
	}
	_, _ = r.fetch(2, r.last[len(r.last)-1].name)
}

func TestLivePlaylistKeepsItsPromises(t *testing.T) {
	const turn = 3 * time.Second
	for _, kept := range []time.Duration{0, 40 * time.Second, 3 * time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			s := reloader{studio: newStudio(t, 1, every(13)), seen: map[int]listed{}, due: map[string]time.Time{}}
			s.state.Kept = kept
			s.air(2 * time.Minute)
			var lasts time.Duration
			for range 90 {
				lasts = s.reload()
				time.Sleep(turn)
				s.air(turn)
				s.trim(kept)
				s.claim(turn)
				s.Expire(time.Now())
			}
			held := s.store.Segments()[0]
			if length := held.Head.Sub(held.Tail); lasts < kept/2-15*time.Second || length > max(kept, 40*time.Second)+15*time.Second {
				t.Errorf("with %v kept, it lists %v and holds %v", kept, lasts, length)
			}
			time.Sleep(time.Minute)
			if s.Expire(time.Now()); len(s.holders) > 0 || s.index != nil {
				t.Errorf("%d cursors are left", len(s.holders))
			}
		})
	}
}

func TestHolesAndLeapsAreDiscontinuities(t *testing.T) {
	s := newStudio(t, 1, every(10))
	s.state.Kept = time.Hour
	s.air(20 * time.Second)
	leap := s.state.Live.Time()
	s.leap = 3600 * ts.ClockRate
	s.air(20 * time.Second)
	s.reopen()
	s.state.Live = s.state.Live.Add(time.Minute)
	back := s.state.Live.Time()
	s.air(20 * time.Second)

	list, text := s.playlist(Selection{})
	for _, l := range list {
		if _, err := s.fetch(1, l.name); err != nil {
			t.Errorf("%s: %v", l.name, err)
		}
	}
	after := func(breaks int) time.Time {
		return list[slices.IndexFunc(list, func(l listed) bool { return l.breaks == breaks })].start
	}
	if list[len(list)-1].breaks != 2 || after(1).Sub(leap).Abs() > 3*time.Second || after(2).Sub(back).Abs() > 3*time.Second {
		t.Errorf("with a leap at %v and a hole up to %v, got\n%s", leap, back, text)
	}
}

func TestHeirGoesOnWithTheSameNumbers(t *testing.T) {
	gop := 10
	s := newStudio(t, 1, func() int { return gop })
	s.state.Kept = time.Hour
	s.air(20 * time.Second)
	s.playlist(Selection{})
	gop = 20 // for which a new audience would take longer segments
	s.air(20 * time.Second)
	before, _ := s.playlist(Selection{})

	legacy := s.Legacy()
	s.Close()
	s.Audience = NewAudience(s, s.store)
	s.Inherit(legacy)
	s.Expire(time.Now())
	s.air(10 * time.Second)
	if after, text := s.playlist(Selection{}); len(after) <= len(before) || !slices.Equal(after[:len(before)], before) {
		t.Errorf("after %+v came\n%s", before, text)
	}
}

func TestOneAddressCannotTakeAllPlaylists(t *testing.T) {
	s := newStudio(t, 1, every(10))
	s.state.Kept = time.Hour
	s.air(time.Minute)
	ask := func(r *Request, shift int) error {
		_, err := s.Playlist(t.Context(), r, Selection{Shift: time.Duration(shift) * time.Millisecond}, "")
		return err
	}
	for shift := range mostPlansEach {
		if err := ask(s.request(1), 1+shift); err != nil {
			t.Fatal(err)
		}
	}
	other := s.request(1)
	other.Viewer = netip.MustParseAddrPort("127.0.0.1:1")
	if more, live, others := ask(s.request(1), 5000), ask(s.request(1), 0), ask(other, 5000); !errors.Is(more, ErrTooMany) || live != nil || others != nil {
		t.Errorf("one more gave %v, the live one %v, and another address's %v", more, live, others)
	}
}

func TestStartOverWithoutAnArchiveKeepsItsStart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStudio(t, 1, every(10))
		s.air(time.Minute)
		sel := Selection{From: s.state.Live.Add(-30 * time.Second)}
		_, first := s.playlist(sel)
		for range 20 {
			s.air(3 * time.Second)
			time.Sleep(3 * time.Second)
			list, text := s.playlist(sel)
			_, _ = s.fetch(1, list[len(list)-1].name)
			if s.trim(0); !strings.HasPrefix(text, first) || !strings.Contains(text, "TYPE:EVENT") {
				t.Fatalf("it has not just grown:\n%s", text)
			}
		}
		// Memory runs out.
		s.store.Trim(s.store.Segments()[0].ID, s.state.Live.Add(-20*time.Second), 0)
		list, text := s.playlist(sel)
		if _, err := s.fetch(1, list[0].name); err != nil || strings.Contains(text, "TYPE") {
			t.Errorf("got %v for the first of\n%s", err, text)
		}
	})
}

func TestViewersWhoLookAlikeAreToldApart(t *testing.T) {
	s := newStudio(t, 1, every(10))
	s.state.Kept = time.Hour
	s.air(2 * time.Minute)
	list, _ := s.playlist(Selection{})
	for i := range 10 { // two, of whom one makes a connection for each segment
		_, _ = s.fetch(1, list[i].name)
		_, _ = s.fetch(uint16(100+i), list[i].name)
	}
	_, _ = s.fetch(1, list[40].name)
	if sessions := s.sessions[s.request(0).player()]; len(sessions) != 2 {
		t.Errorf("%d sessions", len(sessions))
	}
}

func BenchmarkPlaylistOfTwoHours(b *testing.B) {
	s := newStudio(b, 1, every(10))
	s.state.Archive = 1
	s.air(2 * time.Hour)
	for name, prepare := range map[string]func(){"first": s.Dismiss, "reload": func() {}} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				prepare()
				if text, err := s.Playlist(b.Context(), s.request(1), Selection{}, ""); bytes.Count(text, []byte("#EXTINF")) < 3590 {
					b.Fatal(len(text), err)
				}
			}
		})
	}
}
