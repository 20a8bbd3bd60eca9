package normalise

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/media"
	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// padded puts so many bytes before and after each packet.
func padded(data []byte, before, after int) (out []byte) {
	for p := range slices.Chunk(data, ts.PacketSize) {
		out = append(append(append(out, make([]byte, before)...), p...), make([]byte, after)...)
	}
	return out
}

func TestTransportStreamsHoweverTheyCome(t *testing.T) {
	const lasts = 3 * time.Second
	data := stream(3)
	usual := wrapped(cut(data, 1316, lasts), 90000)
	withEach := func(extra func(i int, d datagram) []byte) (mixed []datagram) {
		for i, d := range usual {
			if i%10 == 0 {
				mixed = append(mixed, datagram{data: extra(i, d), arrival: d.arrival})
			}
			mixed = append(mixed, d)
		}
		return mixed
	}
	retyped := wrapped(cut(data, 1316, lasts), 90000)
	for _, d := range retyped {
		d.data[1] = 96
	}
	damaged := slices.Concat(data[:188*500], bytes.Repeat([]byte{0x47, 1, 2}, 30), data[188*500:])
	for name, tc := range map[string]struct {
		datagrams []datagram
		notice    string
		discarded [Reasons]int
	}{
		"in RTP":                   {usual, "", [Reasons]int{}},
		"bare":                     {cut(data, 1316, lasts), "", [Reasons]int{}},
		"bare, as FFmpeg cuts it":  {cut(data, 1472, lasts), "cut anew", [Reasons]int{}},
		"from inside a packet":     {cut(slices.Concat(rtp(33, 0, 0, data[:50]), data), 1472, lasts), "cut anew", [Reasons]int{}},
		"in RTP, not aligned":      {wrapped(cut(data, 1000, lasts), 90000), "cut anew", [Reasons]int{}},
		"in the largest datagrams": {cut(data, 65507, lasts), "cut anew", [Reasons]int{}},
		"in 204 bytes":             {wrapped(cut(padded(data, 0, 16), 7*204, lasts), 90000), "longer than 188", [Reasons]int{}},
		"in 192 bytes":             {cut(padded(data, 4, 0), 7*192, lasts), "longer than 188", [Reasons]int{}},
		"with junk":                {cut(damaged, 1316, lasts), "cut anew", [Reasons]int{Junk: 1}},
		"under another type":       {retyped, "payload type that is not described", [Reasons]int{}},
		"among FEC": {withEach(func(i int, d datagram) []byte {
			return rtp(96, i/10, 0, slices.Concat(make([]byte, 16), d.data[12:]))
		}), "", [Reasons]int{Undescribed: 30}},
		"among strays": {withEach(func(int, datagram) []byte { return []byte("Good evening") }), "", [Reasons]int{Unreadable: 30}},
		"bare, and then in RTP": {
			slices.Concat(cut(data, 1316, lasts)[:150], usual[150:]), "changed how it carries", [Reasons]int{},
		},
	} {
		t.Run(name, func(t *testing.T) {
			o := play(Feed{}, tc.datagrams)
			if o.wantNotice(t, tc.notice); !bytes.Equal(o.bytes(), data) || len(o.starts) != 3 || o.discarded != tc.discarded {
				t.Errorf("%d bytes of %d, %d key frames of 3; discarded %v", len(o.bytes()), len(data), len(o.starts), o.discarded)
			}
			for _, p := range o.packets {
				if p.PayloadType != 33 || len(p.Payload) > fullPayload || p.Lost > 0 {
					t.Fatalf("a payload of type %d has %d bytes, after %d lost", p.PayloadType, len(p.Payload), p.Lost)
				}
			}
		})
	}
}

func TestLossCostsOnlyThePacketsThatItTouches(t *testing.T) {
	data := stream(2)
	datagrams := slices.Delete(wrapped(cut(data, 1000, 2*time.Second), 90000), 100, 101)
	o := play(Feed{}, datagrams)
	want := slices.Concat(data[:100_000/188*188], data[(101_000/188+1)*188:])
	if lost := slices.DeleteFunc(slices.Clone(o.packets), func(p Packet) bool { return p.Lost == 0 }); !bytes.Equal(o.bytes(), want) || len(lost) != 1 {
		t.Errorf("%d bytes, want %d; %d losses", len(o.bytes()), len(want), len(lost))
	}
}

func TestOnlyDescribedPayloadTypesPass(t *testing.T) {
	o := play(Feed{Tracks: []Track{avc}}, []datagram{
		{data: rtp(96, 1, 0, []byte{1})}, {data: rtp(127, 2, 0, []byte{2})}, {data: []byte{0x47}}, {data: rtp(96, 3, 0, []byte{3})},
	})
	if !bytes.Equal(o.bytes(), []byte{1, 3}) || o.packets[1].Lost != 0 || o.discarded != [Reasons]int{Undescribed: 1, Unreadable: 1} {
		t.Errorf("got %v, and discarded %v", o.packets, o.discarded)
	}
}

// mangled cuts a stream at random. In RTP it also delays and repeats datagrams.
func mangled(random *rand.Rand, data []byte, lasts time.Duration) (datagrams []datagram) {
	padding := [][2]int{{0, 0}, {4, 0}, {0, 16}}[random.IntN(3)]
	data = padded(data, padding[0], padding[1])
	for at, largest := 0, 1<<(5+random.IntN(9)); at < len(data); {
		size := min(1+random.IntN(largest), len(data)-at)
		if at == 0 {
			size = 999 // so that no run begins with whole packets, and keeps the source's cuts
		}
		datagrams = append(datagrams, datagram{data: data[at : at+size], arrival: scale(lasts, at, len(data))})
		at += size
	}
	if random.IntN(3) == 0 {
		return datagrams
	}
	datagrams = wrapped(datagrams, 90000)
	for i, sent := 2, len(datagrams); i < sent; i++ {
		d := datagrams[i]
		if random.IntN(4) == 0 {
			datagrams[i].arrival += time.Duration(random.Int64N(int64(30 * ms)))
		}
		if d.arrival += time.Duration(random.Int64N(int64(200 * ms))); random.IntN(8) == 0 {
			datagrams = append(datagrams, d)
		}
	}
	slices.SortStableFunc(datagrams, func(a, b datagram) int { return cmp.Compare(a.arrival, b.arrival) })
	return datagrams
}

func TestAnyCuttingReorderingAndDuplicationGivesTheSameOutput(t *testing.T) {
	const lasts = 2 * time.Second
	data := stream(2)
	// What is compared: payloads, key frames, and due times from the first PCR to the last.
	type shape struct {
		payloads [][]byte
		due      []time.Duration
		starts   []int
	}
	shapeOf := func(o *outcome) (s shape) {
		for i, p := range o.packets {
			if s.payloads = append(s.payloads, p.Payload); i > 5 && i < len(o.packets)-5 {
				s.due = append(s.due, p.Due-o.packets[5].Due)
			}
		}
		s.starts = o.starts
		return s
	}
	want := shapeOf(play(Feed{}, cut(data, 1472, lasts)))
	if !bytes.Equal(slices.Concat(want.payloads...), data) || len(want.starts) != 2 {
		t.Fatal("the control has failed")
	}
	for seed := range uint64(60) {
		o := play(Feed{}, mangled(rand.New(rand.NewPCG(seed, 0)), data, lasts))
		if got := shapeOf(o); !reflect.DeepEqual(got, want) {
			t.Errorf("seed %d: %d payloads of %d, key frames at %v; same bytes: %v; same times: %v",
				seed, len(got.payloads), len(want.payloads), got.starts, bytes.Equal(o.bytes(), data), slices.Equal(got.due, want.due))
		}
	}
}

type nowhere struct{}

func (nowhere) Packet(*Packet) error      { return nil }
func (nowhere) Access(media.Access)       {}
func (nowhere) Discard(Reason)            {}
func (nowhere) Mended(Remedy)             {}
func (nowhere) Ask(int, uint32, []uint16) {}
func (nowhere) Notice(string)             {}

func TestPacketsAllocateNothing(t *testing.T) {
	data := stream(10)
	reordered := wrapped(cut(data, 1316, 10*time.Second), 90000)
	for i := 10; i < len(reordered); i += 10 {
		reordered[i].data, reordered[i-1].data = reordered[i-1].data, reordered[i].data
	}
	for name, datagrams := range map[string][]datagram{"reordered RTP": reordered, "bare, not aligned": cut(data, 1472, 10*time.Second)} {
		n := New(Feed{Tracks: []Track{mp2t}, Began: began}, nowhere{})
		take := func(seconds float64) {
			for end := datagrams[0].arrival + time.Duration(seconds*1e9); datagrams[0].arrival < end; datagrams = datagrams[1:] {
				_ = n.Media(0, datagrams[0].data, began.Add(datagrams[0].arrival))
				_, _ = n.Expire(began.Add(datagrams[0].arrival))
			}
		}
		take(7.1) // a key frame's point has its tables, so those are left out
		if allocations := testing.AllocsPerRun(1, func() { take(0.4) }); allocations > 0 {
			t.Errorf("%s: %v allocations", name, allocations)
		}
	}
}

func FuzzNormaliser(f *testing.F) {
	f.Add(stream(1)[:188*40], []byte{7, 200, 3, 91})
	f.Add(rtp(96, 1, 2, []byte{0x65, 0x88}), []byte{1})
	f.Fuzz(func(t *testing.T, data, plan []byte) {
		var datagrams []datagram
		var now time.Duration
		for i, step := range plan {
			size := min(int(step)*8, len(data))
			d := datagram{data: data[:size], arrival: now}
			if step%2 == 1 {
				d.data = rtp(33+63*(step>>7), i-int(step%8), uint32(step)<<(step%24), d.data)
			}
			if datagrams, now = append(datagrams, d), now+time.Duration(step%16)*20*ms; step%3 > 0 {
				data = data[size:]
			}
		}
		for _, track := range []Track{mp2t, avc} {
			o := play(Feed{Tracks: []Track{track}}, datagrams)
			for i, p := range o.packets {
				whole := !track.isTS() || ts.Plain(p.Payload) && len(p.Payload) <= fullPayload
				if !whole || p.PayloadType != track.PayloadTypes[0] || i > 0 && (p.At < o.packets[i-1].At || p.Due < o.packets[i-1].Due) {
					t.Fatalf("%s: packet %d is %+v", track.Encoding, i, p)
				}
			}
			if len(o.starts) > 0 && slices.Min(o.starts) < 0 {
				t.Fatalf("%s: starts at %v", track.Encoding, o.starts)
			}
		}
	})
}
