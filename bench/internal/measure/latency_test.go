package measure

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

func TestLatencyIncludesASlowAnswer(t *testing.T) {
	t.Parallel()
	source := (&rtsptest.Source{Intercept: func(m rtsptest.Message) string {
		if m.Method == "PLAY" {
			time.Sleep(40 * time.Millisecond)
		}
		return ""
	}}).Start(t)
	for _, tcp := range []bool{false, true} {
		latency := Latency{Target: targetOf(t, source.URL()), Samples: 5}
		latency.TCP = tcp
		c, err := latency.Run(t.Context())
		if err != nil || c.FirstPacket.Count != 5 || c.FirstPacket.P50 < 40 || c.RandomAccess.Count != 0 {
			t.Errorf("over %s: %+v, %v", latency.Transport(), c, err)
		}
	}
}

func TestLatencyWaitsForAKeyFrame(t *testing.T) {
	t.Parallel()
	const wait = 200 * time.Millisecond
	var played atomic.Int64 // the latest PLAY
	source := (&rtsptest.Source{
		SDP: "v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\nt=0 0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1\r\n",
		Intercept: func(m rtsptest.Message) string {
			if m.Method == "PLAY" {
				played.Store(int64(player.Now()))
			}
			return ""
		},
		Emit: func(n int) []rtsptest.Emission {
			p := rtsptest.Numbered(n)
			p.Marker, p.Payload = true, []byte{0x41, 0x9a, 0}
			if player.Now().Sub(player.Instant(played.Load())) >= wait {
				p.Payload = []byte{0x65, 0x88, 0}
			}
			return rtsptest.Emit(0, p)
		},
	}).Start(t)
	c, err := Latency{Target: targetOf(t, source.URL()), Samples: 4}.Run(t.Context())
	if err != nil || c.RandomAccess.Count != 4 || c.RandomAccess.P50 < milliseconds(wait) {
		t.Errorf("got %+v, %v", c, err)
	}
}

func TestTheLongestWaitsForAKeyFrameAreKept(t *testing.T) {
	keyFrame := time.Unix(1_800_000_000, 0)
	for _, wait := range []time.Duration{0, 300 * time.Millisecond, 950 * time.Millisecond} {
		packets, err := origin.Channel{Name: "one", Bitrate: origin.DefaultBitrate}.Packets(keyFrame.Add(-wait))
		if err != nil {
			t.Fatal(err)
		}
		w := newWatch([]player.Track{{Encoding: "MP2T"}})
		for p := range packets {
			if p.Time.Sub(keyFrame) > 2*time.Second {
				break
			}
			data, _ := (&rtp.Packet{Header: rtp.Header{Version: 2}, Payload: p.Payload}).Marshal()
			w.take(0, player.Packet{Data: data, Arrival: player.InstantOf(p.Time)})
		}
		if !w.access.Time().Equal(keyFrame) {
			t.Errorf("joining %v before a key frame, found one %v after it", wait, w.access.Time().Sub(keyFrame))
		}
	}
}

func TestSpreadIsByNearestRank(t *testing.T) {
	var samples []time.Duration
	for i := 1000; i > 0; i-- {
		samples = append(samples, time.Duration(i)*time.Millisecond)
	}
	if got, want := SpreadOf(samples), (Spread{Count: 1000, P50: 500, P99: 990, P999: 999, Max: 1000}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
