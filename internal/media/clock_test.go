package media

import (
	"math"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

var (
	began = time.Unix(1_800_000_000, 0)
	start = cache.InstantOf(began).Add(-time.Hour)
)

const ms = time.Millisecond

func TestBroadcastTime(t *testing.T) {
	type packet struct {
		ssrc, timestamp uint32
		arrival, want   time.Duration
	}
	const wrap = math.MaxUint32 - 3599
	for name, tc := range map[string]struct {
		told    bool
		anchor  uint32
		packets []packet
	}{
		"by timestamps, whatever the jitter": {true, 1000, []packet{{1, 1000, 9 * ms, 0}, {1, 4600, 300 * ms, 40 * ms}, {1, 8200, 301 * ms, 80 * ms}}},
		"key frame before the range":         {true, 400000, []packet{{1, 130000, 0, -3000 * ms}}},
		"B-frames":                           {true, 0, []packet{{1, 0, 0, 0}, {1, 10800, 40 * ms, 120 * ms}, {1, 3600, 80 * ms, 120 * ms}, {1, 21600, 160 * ms, 240 * ms}}},
		"timestamp wrap":                     {true, wrap, []packet{{1, wrap, 0, 0}, {1, 0, 40 * ms, 40 * ms}, {1, 3600, 80 * ms, 80 * ms}}},
		"restarted timestamps":               {true, 9e6, []packet{{1, 9e6, 0, 0}, {1, 5, 50 * ms, 50 * ms}, {1, 3605, 60 * ms, 90 * ms}}},
		"timestamps leap":                    {true, 0, []packet{{1, 0, 0, 0}, {1, 9e8, 50 * ms, 50 * ms}}},
		"new SSRC":                           {true, 0, []packet{{1, 0, 0, 0}, {2, 90000, 50 * ms, 50 * ms}}},
		"wrong RTP-Info":                     {true, 2e9, []packet{{1, 0, 0, 0}, {1, 3600, 70 * ms, 40 * ms}}},
		"by arrival":                         {false, 0, []packet{{1, 0, 5 * ms, 5 * ms}, {1, 0, 75 * ms, 75 * ms}}},
	} {
		c := NewClock([]int{90000}, 0, start, tc.told, began)
		c.Anchor(0, tc.anchor)
		for i, p := range tc.packets {
			if at, _ := c.Time(0, p.ssrc, p.timestamp, began.Add(p.arrival)); at.Sub(start) != p.want {
				t.Errorf("%s: packet %d at %v, want %v", name, i, at.Sub(start), p.want)
			}
		}
	}
}

func TestSenderReportsBringTracksIntoSync(t *testing.T) {
	c := NewClock([]int{90000, 48000}, 0, start, false, began)
	c.Report(0, began, 5000)
	c.Report(1, began.Add(time.Second), 70000+48000)
	_, video := c.Time(0, 1, 5000, began)
	_, audio := c.Time(1, 2, 70000, began.Add(300*ms)) // the same instant, sent late
	if video != start.Ticks(90000) || audio != start.Ticks(48000) {
		t.Errorf("video is %d ticks off the start, audio %d", int32(video-start.Ticks(90000)), int32(audio-start.Ticks(48000)))
	}
}

func TestLateReportsCorrectSyncWithoutAStep(t *testing.T) {
	c := NewClock([]int{90000, 48000}, 0, start, false, began)
	c.Time(0, 1, 0, began)
	_, last := c.Time(1, 2, 0, began.Add(300*ms))
	c.Report(0, began, 0)
	c.Report(1, began, 0)
	for n := uint32(1); n <= 200; n++ {
		_, audio := c.Time(1, 2, n*960, began.Add(300*ms+time.Duration(n)*20*ms))
		if step := int32(audio - last); step < 860 || step > 961 {
			t.Fatalf("packet %d is %d ticks after the last", n, step)
		}
		last = audio
	}
	if off := int32(last - start.Ticks(48000) - 200*960); off != 0 {
		t.Errorf("audio is still %d ticks off", off)
	}
}
