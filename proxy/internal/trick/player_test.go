package trick

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/origin"
)

// damaged returns four seconds of a channel, with some of the bytes near packets' headers changed.
func damaged(t *testing.T, random *rand.Rand, packets []origin.Packet) (*cache.Channel, cache.SegmentID) {
	c, err := cache.New(4 << 20)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	channel := c.NewChannel()
	w, harm := channel.NewWriter(), random.IntN(12)
	for i, p := range packets {
		payload, at := bytes.Clone(p.Payload), cache.InstantOf(p.Time)
		for range harm {
			payload[(random.IntN(7)*188+1+random.IntN(30))%len(payload)] = byte(random.Uint32() >> (8 * random.IntN(5)))
		}
		if err := w.Append(cache.Packet{At: at, Timestamp: at.Ticks(90000), Payload: payload}); err != nil {
			t.Fatal(err)
		}
		if p.Time.Nanosecond() == 0 && (i == 0 || !packets[i-1].Time.Equal(p.Time)) {
			w.MarkAccess(cache.Access{})
		}
	}
	id, _ := w.Segment()
	return channel, id
}

// A player runs on the goroutine that sends to many viewers, so no stream may stop it.
func TestDamagedStreamsArePlayedInOrderAtEverySpeed(t *testing.T) {
	start := time.Unix(1_800_000_000, 0)
	for encoding, c := range map[string]origin.Channel{"MP2T": {Name: "a", Bitrate: 400_000}, "H264": {Name: "a", Bitrate: 1_000_000, H264: true}} {
		all, err := c.Packets(start)
		if err != nil {
			t.Fatal(err)
		}
		var packets []origin.Packet
		for p := range all {
			if p.Time.Sub(start) >= 4*time.Second {
				break
			}
			p.Payload = bytes.Clone(p.Payload)
			packets = append(packets, p)
		}
		for seed := range uint64(60) {
			random := rand.New(rand.NewPCG(seed, 0))
			channel, id := damaged(t, random, packets)
			player := New(Format{ClockRates: []int{90000}, Encoding: encoding})
			for range 6 {
				scale := []float64{1, 1, 0.25, 2, -2, 32}[random.IntN(6)]
				cursor := channel.Seek(id, cache.InstantOf(start).Add(time.Duration(random.IntN(3))*time.Second))
				player.Cue(Cue{Cursor: cursor, Scale: scale, Rate: 100_000, Moved: true})
				wantOrder(t, player, seed)
			}
		}
	}
}

func wantOrder(t *testing.T, player *Player, seed uint64) {
	t.Helper()
	var hold cache.Hold
	defer hold.Release()
	last := cache.Instant(0)
	for until, end := player.Position().At, player.Position().At.Add(time.Second); until < end; until = until.Add(20 * time.Millisecond) {
		packets, _ := player.Read(make([]cache.Packet, 0, 64), &hold, until, time.Second)
		for _, p := range packets {
			if p.At < last || len(p.Payload) == 0 || len(p.Payload) > 1400 {
				t.Fatalf("seed %d: at %g, %d bytes are due %v after the last", seed, player.scale, len(p.Payload), p.At.Sub(last))
			}
			last = p.At
		}
	}
}
