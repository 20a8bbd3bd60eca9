package rtsp

import (
	"slices"
	"testing"
	"time"
)

// A roll is a Receiver that lists sequence numbers, and -1 for each that is lost.
type roll []int

func (r *roll) Packet(p Packet) error {
	*r = append(append(*r, slices.Repeat([]int{-1}, p.Lost)...), int(p.sequence))
	return nil
}

func (*roll) Report(int, time.Time, uint32) {}

func TestEachGapIsAwaitedFromTheArrivalAfterIt(t *testing.T) {
	const ms = time.Millisecond
	var s sequencer
	var got roll
	for _, step := range []struct {
		at       time.Duration
		sequence uint16 // or 0 to let time pass
		want     roll
		due      time.Duration
	}{
		{0, 1, roll{1}, 0},
		{10 * ms, 3, nil, 70 * ms},
		{50 * ms, 5, nil, 70 * ms},
		{55 * ms, 7, nil, 70 * ms},
		{70 * ms, 0, roll{-1, 3}, 110 * ms},
		{100 * ms, 4, roll{4, 5}, 115 * ms},
		{105 * ms, 2, nil, 115 * ms},
		{115 * ms, 0, roll{-1, 7}, 0},
	} {
		now := started.Add(step.at)
		if got = nil; step.sequence != 0 {
			_ = s.add(&got, false, Packet{sequence: step.sequence, Arrival: now})
		}
		due, _ := s.expire(&got, now)
		if !slices.Equal(got, step.want) || due.IsZero() != (step.due == 0) || step.due != 0 && due.Sub(started) != step.due {
			t.Fatalf("at %v: got %v and a wait until %v, want %v and %v", step.at, got, due.Sub(started), step.want, step.due)
		}
	}
}
