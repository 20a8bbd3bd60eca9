package streamer

import (
	"testing"
	"time"
)

func (s *sender) occupancy() (slots [slotsPerBurst]int) {
	for i := range slots {
		slots[i] = len(s.wheel[i])
	}
	return slots
}

func TestSlotsFillOneAtATime(t *testing.T) {
	s, added := newSender(nil), 0
	for _, want := range [][slotsPerBurst]int{{400, 0, 0, 0}, {500, 0, 300, 0}, {500, 500, 500, 100}, {600, 600, 600, 600}} {
		for ; added < want[0]+want[1]+want[2]+want[3]; added++ {
			s.add(entry{})
		}
		if s.admit(); s.occupancy() != want {
			t.Errorf("%d viewers are in slots %v, want %v", added, s.occupancy(), want)
		}
	}
}

func TestViewerReturnsToItsSlotAfterExtraVisits(t *testing.T) {
	r := newRig(t, 100, 0) // three bursts, all due at once
	v, s := r.viewer(Output{Stream: &tape{}}), newSender(r.Streamer)
	s.add(v.entry())
	s.admit()
	for slot, want := range [][slotsPerBurst]int{{0, 1, 0, 0}, {0, 0, 1, 0}, {1, 0, 0, 0}} {
		if s.serve(slot, v.pace.wall.Add(time.Duration(slot)*tick)); s.occupancy() != want {
			t.Fatalf("after slot %d it is in %v, want %v", slot, s.occupancy(), want)
		}
	}
	v.Pause()
	if s.serve(0, time.Now()); s.occupancy() != s.homes || s.homes[0] != 0 || s.load.Load() != 0 {
		t.Errorf("paused, it is in %v and at home in %v", s.occupancy(), s.homes)
	}
}
