package streamer

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

// A stage turns a sender's wheel by hand, in simulated time.
type stage struct {
	rig
	sender *sender
	now    time.Duration
	late   func() time.Duration // how late each wake-up is
	cost   time.Duration        // of sending a packet
	wakes  int
}

// newStage has 10 s of media in pictures of so many packets, with a key frame of more each second.
func newStage(t *testing.T, picture, key int) *stage {
	s := &stage{rig: newRig(t, 0, 0), now: time.Since(started), late: func() time.Duration { return 0 }}
	s.clock = func() time.Duration { return s.now }
	s.sender = &sender{out: newOutbox(s.Streamer), zero: s.now}
	w, payload := s.channel.NewWriter(), make([]byte, 1316)
	for n := range 250 {
		at, packets := epoch.Add(time.Duration(n)*40*time.Millisecond), picture
		if n%25 == 0 {
			packets = key
		}
		for range packets {
			if err := w.Append(cache.Packet{At: at, Timestamp: at.Ticks(90000), Payload: payload}); err != nil {
				t.Fatal(err)
			}
		}
	}
	s.segment, _ = w.Segment()
	return s
}

func rateOf(picture, key int) int { return (24*picture + key) * fullPacket }

func (s *stage) join(rate int) (*Viewer, *tape) {
	v, out := s.NewViewer([]int{90000}), &tape{clock: func(packets int) time.Duration {
		s.now += time.Duration(packets) * s.cost
		return s.now
	}}
	v.Expect(int64(rate))
	v.SetOutput(0, Output{Stream: out, Channels: [2]uint8{0, 1}})
	v.Cue(s.cursor(0))
	v.pace.wall = started.Add(s.now)
	e := v.entry()
	e.due = s.now
	s.sender.load.Add(int64(e.cost))
	s.sender.arrivals = append(s.sender.arrivals, e)
	return v, out
}

func (s *stage) run(length time.Duration) {
	for end := s.now + length; s.sender.plan() < end; s.wakes++ {
		s.now = max(s.now, s.sender.plan()) + s.late()
		s.sender.advance(s.now)
		s.sender.serve(s.now)
	}
}

// fullest returns the most bytes that a line of some rate has had to queue.
func fullest(bursts []burstOf, rate int) (most int) {
	queued := 0
	for i, b := range bursts {
		if i > 0 {
			queued = max(0, queued-int((b.at-bursts[i-1].at).Seconds()*float64(rate)))
		}
		queued += b.bytes
		most = max(most, queued)
	}
	return most
}

// busiest returns the most bytes in any millisecond.
func busiest(bursts []burstOf) (most int) {
	slices.SortFunc(bursts, func(a, b burstOf) int { return int(a.at - b.at) })
	sum, from := 0, 0
	for _, b := range bursts {
		for sum += b.bytes; b.at-bursts[from].at > time.Millisecond; from++ {
			sum -= bursts[from].bytes
		}
		most = max(most, sum)
	}
	return most
}

func sum(bursts []burstOf) (bytes int) {
	for _, b := range bursts {
		bytes += b.bytes
	}
	return bytes
}

func TestAViewersStreamFitsItsLine(t *testing.T) {
	const megabit = 1_000_000 / 8
	for name, c := range map[string]struct {
		picture, key int
		known        bool
		peak, line   int
	}{
		"4 Mbit/s":                  {11, 114, true, 0, 10 * megabit},
		"4 Mbit/s, with a set peak": {11, 114, true, 5 * megabit, 6 * megabit},
		"15 Mbit/s":                 {47, 300, true, 0, 20 * megabit},
		"15 Mbit/s, not known":      {47, 300, false, 0, 20 * megabit},
		"15 Mbit/s, over its peak":  {47, 300, true, 5 * megabit, 20 * megabit},
	} {
		s, rate := newStage(t, c.picture, c.key), rateOf(c.picture, c.key)
		s.options.PeakRate = int64(8 * c.peak)
		_, out := s.join(map[bool]int{true: rate}[c.known])
		s.run(9 * time.Second)
		if queued, most, sent := fullest(out.bursts, c.line), busiest(out.bursts), sum(out.bursts); queued > 32<<10 || most > 16<<10 || sent < 89*rate/10 {
			t.Errorf("%s: %d bytes queued, %d at once, and %d of %d sent", name, queued, most, sent, 9*rate)
		}
	}
}

func TestCatchingUpFitsTheLine(t *testing.T) {
	s, rate := newStage(t, 10, 10), rateOf(10, 10)
	_, out := s.join(rate)
	s.run(time.Second)
	out.stuck = true
	s.run(time.Second)
	out.stuck = false
	s.run(2 * time.Second)
	if queued, sent := fullest(out.bursts, leastPeak), sum(out.bursts); queued > 16<<10 || sent < 39*rate/10 {
		t.Errorf("%d bytes queued, and %d of %d sent", queued, sent, 4*rate)
	}
}

func TestNoMillisecondCarriesTooMuch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, viewers := range []int{3, 20, 50, 100, 400} {
		// All have their key frames at once, and the sender is now and then held up.
		s, rate := newStage(t, 7, 70), rateOf(7, 70)
		s.late = func() time.Duration {
			if random.IntN(200) == 0 {
				return 8 * time.Millisecond
			}
			return time.Duration(random.IntN(300)) * time.Microsecond
		}
		var tapes []*tape
		for range viewers {
			_, out := s.join(rate)
			tapes = append(tapes, out)
		}
		s.run(4 * time.Second)
		var all []burstOf
		for _, out := range tapes {
			if all = append(all, out.bursts...); sum(out.bursts) < 39*rate/10 {
				t.Fatalf("one of %d viewers got %d bytes of %d", viewers, sum(out.bursts), 4*rate)
			}
		}
		if most, limit := busiest(all), max(32<<10, 2*viewers*rate/1000); most > limit {
			t.Errorf("%d viewers: %d bytes in a millisecond, over %d", viewers, most, limit)
		}
		if port := max(100_000_000/8, 2*viewers*rate); fullest(all, port) > max(32<<10, port/1000) {
			t.Errorf("%d viewers: %d bytes queue for a port of %d bytes a second", viewers, fullest(all, port), port)
		}
	}
}

func TestSlowSendingIsNotHeldBackFurther(t *testing.T) {
	for _, cost := range []int{2, 4, 6, 8} {
		s, rate := newStage(t, 10, 10), rateOf(10, 10)
		s.cost = time.Duration(cost) * time.Microsecond // for 100 packets in each millisecond
		var all []burstOf
		var tapes []*tape
		for range 400 {
			_, out := s.join(rate)
			tapes = append(tapes, out)
		}
		s.run(2 * time.Second)
		for _, out := range tapes {
			all = append(all, out.bursts...)
		}
		if sent, most := sum(all), busiest(all); sent < 400*rate*195/100 || most > 2*400*rate/1000 {
			t.Errorf("at %s a packet, %d bytes of %d are sent, and %d in a millisecond", s.cost, sent, 800*rate, most)
		}
	}
}

func TestOverloadedSenderKeepsUpWithFewerVisits(t *testing.T) {
	const viewers = 25
	s, rate := newStage(t, 0, 0), 100*fullPacket
	w := s.channel.NewWriter()
	for n := range 1000 {
		if err := w.Append(cache.Packet{At: epoch.Add(time.Duration(n) * 10 * time.Millisecond), Payload: make([]byte, 1316)}); err != nil {
			t.Fatal(err)
		}
	}
	s.segment, _ = w.Segment()
	var tapes []*tape
	for range viewers {
		_, out := s.join(rate)
		out.clock = func(int) time.Duration {
			s.now += 2 * burst / viewers
			return s.now
		}
		tapes = append(tapes, out)
	}
	s.run(4 * time.Second)
	for _, out := range tapes {
		if sent := sum(out.bursts); sent < 38*rate/10 {
			t.Fatalf("a viewer got %d bytes of %d", sent, 4*rate)
		}
	}
}

func TestAllAreServedSoonAfterAHoldUp(t *testing.T) {
	s, rate := newStage(t, 1, 1), rateOf(1, 1)
	var tapes []*tape
	for range 400 {
		_, out := s.join(rate)
		tapes = append(tapes, out)
	}
	s.run(time.Second)
	for _, out := range tapes {
		out.bursts = nil
	}
	s.now += 500 * time.Millisecond
	over := s.now
	s.run(time.Second)
	for _, out := range tapes {
		if waited := out.bursts[0].at - over; waited > 4*burst {
			t.Fatalf("a viewer has waited %v longer", waited)
		}
	}
}

// A counted stream counts a viewer's visits.
type counted struct {
	*tape
	visits int
}

func (c *counted) Reserve() bool {
	c.visits++
	return c.tape.Reserve()
}

func TestViewerIsNotVisitedBetweenPicturesAndGetsEachInTime(t *testing.T) {
	s := newStage(t, 5, 5)
	v, out := s.join(rateOf(5, 5))
	stream, began := &counted{tape: out}, s.now
	v.SetOutput(0, Output{Stream: stream, Channels: [2]uint8{0, 1}})
	s.run(4 * time.Second)
	if len(out.bursts) < 100 || stream.visits > len(out.bursts)+2 {
		t.Fatalf("%d visits for %d pictures", stream.visits, len(out.bursts))
	}
	for n, b := range out.bursts[1:] {
		if early := began + time.Duration(n+1)*40*time.Millisecond - b.at; early < 0 || early > burst {
			t.Fatalf("picture %d left %v early", n+1, early)
		}
	}
}

func TestFewViewersShareAWakeUp(t *testing.T) {
	s := newStage(t, 5, 5)
	for range 4 {
		s.join(rateOf(5, 5))
	}
	if s.run(2 * time.Second); s.wakes > 110 {
		t.Errorf("%d wake-ups in 100 beats", s.wakes)
	}
}

func TestPausedViewerLeavesNothingBehind(t *testing.T) {
	s := newStage(t, 5, 50)
	v, _ := s.join(rateOf(5, 50))
	s.run(time.Second)
	v.Pause()
	s.run(time.Second)
	if load, mean := s.sender.load.Load(), s.meter.mean.Load(); load != 0 || mean != 0 || s.sender.homes != [slots]int{} {
		t.Errorf("a load of %d, a mean of %d, and homes %v", load, mean, s.sender.homes)
	}
}

func TestLossUpstreamLeavesAGap(t *testing.T) {
	s := newStage(t, 0, 0)
	w := s.channel.NewWriter()
	for n, lost := range []uint8{3, 0, 2, 0} {
		if err := w.Append(cache.Packet{At: epoch.Add(time.Duration(n) * step), Lost: lost, Payload: []byte{byte(n)}}); err != nil {
			t.Fatal(err)
		}
	}
	s.segment, _ = w.Segment()
	v, out := s.join(0)
	first := v.tracks[0].sequence
	if s.run(time.Second); !slices.Equal(out.numbers, []uint16{first, first + 1, first + 4, first + 5}) {
		t.Errorf("the numbers are %v, from %d", out.numbers, first)
	}
}

func TestBufferedViewerGetsAnOpeningAndThenFewerBursts(t *testing.T) {
	s, rate := newStage(t, 9, 9), rateOf(9, 9)
	v, out := s.join(rate)
	v.SetPacing(Pacing{Opening: 2 * time.Second, Buffered: true})
	_, plain := s.join(rate)
	s.run(200 * time.Millisecond)
	if sent := sum(out.bursts); sent < 2*rate || sum(plain.bursts) > rate/3 {
		t.Errorf("it opened with %d bytes of %d, and the other with %d", sent, 2*rate, sum(plain.bursts))
	}
	out.bursts = nil
	s.run(4 * time.Second)
	if sent, most := sum(out.bursts), busiest(out.bursts); len(out.bursts) > 102 || most > 16<<10 || sent < 39*rate/10 || sent > 41*rate/10 {
		t.Errorf("%d bytes of %d in %d bursts of up to %d", sent, 4*rate, len(out.bursts), most)
	}
}
