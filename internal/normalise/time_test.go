package normalise

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// wantEven checks that from some packet on, due times keep to the bytes of the test stream.
func wantEven(t *testing.T, o *outcome, from int) {
	t.Helper()
	sent := 0
	for i, p := range o.packets[from : len(o.packets)-5] {
		if off := p.Due - o.packets[from].Due - time.Duration(sent)*packetTime; off.Abs() > ms {
			t.Fatalf("packet %d is due %v off", from+i, off)
		}
		sent += len(p.Payload) / ts.PacketSize
	}
}

func TestDueTimeFollowsTheMediaAndNotItsArrival(t *testing.T) {
	plain := cut(stream(8), 1316, 8*time.Second)
	for name, tc := range map[string]struct {
		datagrams []datagram
		notice    string
	}{
		"sound timestamps":        {wrapped(plain, 90000), ""},
		"bare":                    {plain, ""},
		"timestamps of zero":      {wrapped(plain, 0), "do not keep to its PCR"},
		"timestamps in ms":        {wrapped(plain, 1000), "do not keep to its PCR"},
		"timestamps at 1 MHz":     {wrapped(plain, 1e6), "do not keep to its PCR"},
		"timestamps at 27 MHz":    {wrapped(plain, 27e6), "are not used"},
		"timestamps from a relay": {wrapped(stalled(plain, 300*ms, 700*ms), 90000), "do not keep to its PCR"},
	} {
		for _, start := range []Start{Untold, Told, Past} {
			t.Run(name, func(t *testing.T) {
				o := play(Feed{Start: start}, stalled(tc.datagrams, 4*time.Second, 4600*ms))
				if wantEven(t, o, 120); tc.notice != "" {
					o.wantNotice(t, tc.notice)
				}
				if last := o.packets[len(o.packets)-10]; (last.At - last.Arrival).Abs() > 100*ms {
					t.Errorf("what arrived at %v aired at %v", last.Arrival, last.At)
				}
			})
		}
	}
}

func TestClockThatStartsAfreshLeavesNoGap(t *testing.T) {
	wantEven(t, play(Feed{}, cut(slices.Concat(stream(2), stream(2)), 1316, 4*time.Second)), 1)
}

func TestOpeningBurstAirsNoLaterThanItArrives(t *testing.T) {
	datagrams := wrapped(cut(stream(6), 1316, 6*time.Second), 90000)
	for i := range datagrams {
		datagrams[i].arrival = max(datagrams[i].arrival-2*time.Second, 0)
	}
	o := play(Feed{}, datagrams)
	if wantEven(t, o, 10); slices.ContainsFunc(o.packets, func(p Packet) bool { return p.At > p.Arrival+earlySlack }) {
		t.Error("a packet airs after it has arrived")
	}
}

// pictures returns H.264 at 25 pictures a second, each of two packets.
func pictures(count int, timestamp func(n int) uint32) (datagrams []datagram) {
	for n := range count {
		at := time.Duration(n) * 40 * ms
		datagrams = append(datagrams, datagram{data: rtp(96, 2*n, timestamp(n), []byte{0x41, 0x9a}), arrival: at},
			datagram{data: rtp(96|0x80, 2*n+1, timestamp(n), []byte{0x41, 0x40}), arrival: at + ms})
	}
	return datagrams
}

func TestPicturesAreDueEvenly(t *testing.T) {
	for name, tc := range map[string]struct {
		timestamp func(n int) uint32
		notice    string
	}{
		"in order":        {func(n int) uint32 { return uint32(n * 3600) }, ""},
		"with B pictures": {func(n int) uint32 { return uint32((n/4*4 + [4]int{3, 1, 0, 2}[n%4]) * 3600) }, ""},
		"zero":            {func(int) uint32 { return 0 }, "are not used"},
		"at 48 kHz":       {func(n int) uint32 { return uint32(n * 1920) }, "are not used"},
		"at 1 MHz":        {func(n int) uint32 { return uint32(n * 40000) }, "are not used"},
	} {
		t.Run(name, func(t *testing.T) {
			o := play(Feed{Tracks: []Track{avc}}, pictures(250, tc.timestamp))
			o.wantNotice(t, tc.notice)
			for i := 200; i < len(o.packets); i += 2 {
				p, before := o.packets[i], o.packets[i-2]
				if (p.Due-before.Due-40*ms).Abs() > ms || o.packets[i+1].Timestamp != p.Timestamp || tc.notice != "" && p.Timestamp-before.Timestamp != 3600 {
					t.Fatalf("picture %d is due %v and shown %d ticks after the last", i/2, p.Due-before.Due, p.Timestamp-before.Timestamp)
				}
			}
		})
	}
}

func TestBroadcastTimeOfASourceThatTellsIt(t *testing.T) {
	type packet struct {
		timestamp     uint32
		arrival, want time.Duration
	}
	const wrap = math.MaxUint32 - 3599
	for name, tc := range map[string]struct {
		anchor  uint32
		packets []packet
	}{
		"by timestamps, whatever the jitter": {1000, []packet{{1000, 9 * ms, 0}, {4600, 300 * ms, 40 * ms}, {8200, 301 * ms, 80 * ms}}},
		"key frame before the range":         {400000, []packet{{130000, 0, -3000 * ms}}},
		"B pictures":                         {0, []packet{{0, 0, 0}, {10800, 40 * ms, 120 * ms}, {3600, 80 * ms, 120 * ms}, {21600, 160 * ms, 240 * ms}}},
		"timestamp wrap":                     {wrap, []packet{{wrap, 0, 0}, {0, 40 * ms, 40 * ms}, {3600, 80 * ms, 80 * ms}}},
		"restarted timestamps":               {9e6, []packet{{9e6, 0, 0}, {5, 50 * ms, 50 * ms}, {3605, 60 * ms, 90 * ms}}},
		"timestamps leap":                    {0, []packet{{0, 0, 0}, {9e8, 50 * ms, 50 * ms}}},
		"wrong RTP-Info":                     {2e9, []packet{{0, 0, 0}, {3600, 70 * ms, 40 * ms}}},
	} {
		var datagrams []datagram
		for i, p := range tc.packets {
			datagrams = append(datagrams, datagram{data: rtp(96, i, p.timestamp, []byte{1}), arrival: p.arrival})
		}
		for i, p := range play(Feed{Tracks: []Track{avc}, Start: Told, Timestamps: map[int]uint32{0: tc.anchor}}, datagrams).packets {
			if p.At != tc.packets[i].want {
				t.Errorf("%s: packet %d at %v, want %v", name, i, p.At, tc.packets[i].want)
			}
		}
	}
}

func TestSenderReportsBringTracksIntoSync(t *testing.T) {
	for _, early := range []bool{true, false} {
		o := &outcome{}
		n := New(Feed{Tracks: []Track{avc, aac}, Began: began}, o)
		report := func() {
			n.Report(0, began, 5000)
			n.Report(1, began.Add(time.Second), 70000+48000)
		}
		if early {
			report()
		}
		_ = n.Media(0, rtp(96, 0, 5000, []byte{1}), began)
		for i := range 200 { // the first is of the same instant, sent late
			_ = n.Media(1, rtp(97, i, uint32(70000+i*960), []byte{1}), began.Add(300*ms+time.Duration(i)*20*ms))
			if report(); i > 0 {
				if step := int32(o.packets[i+1].Timestamp - o.packets[i].Timestamp); step < 860 || step > 961 {
					t.Fatalf("packet %d is %d ticks after the last", i, step)
				}
			}
		}
		if first, last := o.packets[1].Timestamp, o.packets[200].Timestamp; early && first != 0 || last != 199*960 {
			t.Errorf("the sound runs from %d to %d", first, last)
		}
	}
}

// drifting runs a clock at some speed against arrivals with jitter and stalls. It
// returns the worst errors of broadcast time, and of the pace of due time.
func drifting(start Start, speed float64, lasts, every time.Duration) (worst time.Duration, pace float64) {
	a := newAiring(Feed{Start: start}, func(string) {})
	var lastDue, lastMedia time.Duration
	for now := time.Duration(0); now < lasts; now += every {
		arrival := now + time.Duration(int64(now/every)%7)*ms
		if now%time.Hour > 30*time.Minute { // a stall of two seconds
			arrival = max(arrival, now.Truncate(time.Hour)+30*time.Minute+2*time.Second)
		}
		media := time.Duration(float64(now) * speed)
		at, due := a.time(moment{reached: media, due: media}, arrival)
		if now > 10*time.Second {
			worst, pace = max(worst, (at-now).Abs()), max(pace, math.Abs(float64(due-lastDue)/float64(media-lastMedia)-1))
		}
		lastDue, lastMedia = due, media
	}
	return worst, pace
}

func TestDriftDoesNotAddUp(t *testing.T) {
	for _, start := range []Start{Untold, Told, Past} {
		for _, speed := range []float64{1 - 100e-6, 1 + 100e-6} {
			if worst, pace := drifting(start, speed, 7*24*time.Hour, 500*ms); worst > 100*ms || pace > 0.001 {
				t.Errorf("start %d, speed %v: in a week broadcast time is %v off, and the pace %v", start, speed, worst, pace)
			}
		}
	}
	for _, start := range []Start{Untold, Told} {
		for _, speed := range []float64{0.75, 0.98, 1.25} {
			if worst, pace := drifting(start, speed, time.Minute, 10*ms); worst > 700*ms || pace > 0.001 {
				t.Errorf("start %d, speed %v: broadcast time is %v off, and the pace %v", start, speed, worst, pace)
			}
		}
	}
}
