package measure

import (
	"encoding/binary"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

const epoch = player.Instant(time.Hour)

// numbered is packet n of a stream whose numbers wrap at 50, late by so much.
func numbered(n int, late time.Duration) player.Packet {
	data, _ := rtsptest.Numbered(n).Marshal()
	return player.Packet{Data: data[:player.HeaderSize], Size: len(data), Arrival: epoch.Add(time.Duration(n)*rtsptest.Step + late)}
}

func openMeter(from player.Instant) *meter {
	m := &meter{tally: &tally{}, clockRate: 90_000}
	m.tally.open(from)
	return m
}

func TestLossIsCountedExactly(t *testing.T) {
	for name, c := range map[string]struct {
		arrive []int
		from   int // the window opens when this packet is due
		lost   int64
	}{
		"none across the wrap":        {arrive: []int{48, 49, 50, 51}},
		"a gap across the wrap":       {arrive: []int{47, 48, 52}, lost: 3},
		"a long gap":                  {arrive: []int{1, 1002}, lost: 1000},
		"reordered":                   {arrive: []int{1, 4, 2, 3, 5}},
		"a duplicate hides no loss":   {arrive: []int{1, 2, 2, 4, 4, 1}, lost: 1},
		"late and then duplicated":    {arrive: []int{1, 4, 2, 2}, lost: 1},
		"a gap before the window":     {arrive: []int{1, 5, 6, 8}, from: 6, lost: 1},
		"an old gap hides no new one": {arrive: []int{1, 3, 4, 6, 2}, from: 4, lost: 1},
	} {
		m := openMeter(numbered(c.from, 0).Arrival)
		for _, n := range c.arrive {
			m.take(numbered(n, 0))
		}
		if m.lost != c.lost {
			t.Errorf("%s: %d lost, want %d", name, m.lost, c.lost)
		}
	}
}

func TestPacingDelayAndJitterAreExact(t *testing.T) {
	m := openMeter(epoch)
	m.take(numbered(0, 0))
	for n := 1; n < 1000; n++ {
		late := -5 * time.Millisecond
		if n%100 == 50 {
			late = 3 * time.Millisecond
		}
		if n == 777 {
			late = 70 * time.Millisecond
		}
		m.take(numbered(n, late))
	}
	m.finish()
	if got, want := m.tally.pacing.spread(), (Spread{Count: 1000, P50: 5, P99: 5, P999: 5, Max: 70}); got != want {
		t.Errorf("pacing is %+v, want %+v", got, want)
	}
	if got, want := m.tally.delay.spread(), (Spread{Count: 1000, P50: 0, P99: 8, P999: 8, Max: 75}); got != want {
		t.Errorf("delay is %+v, want %+v", got, want)
	}
	want := counts{packets: 1000, bytes: 216_000, jitter: (5 + 10*2*8 + 2*75) * time.Millisecond}
	if m.tally.counts != want {
		t.Errorf("counted %+v, want %+v", m.tally.counts, want)
	}
}

func TestASlowServerFallsBehindWithoutLoss(t *testing.T) {
	m := openMeter(epoch)
	for n := range 501 {
		m.take(numbered(n, time.Duration(n)*time.Millisecond))
	}
	trial := Trial{Viewers: 1, Packets: m.packets, Lost: m.lost, Delay: m.tally.delay.spread()}
	if trial.Lost != 0 || trial.Delay.Max != 500 || trial.Fault(DefaultTolerance) == "" || trial.Fault(time.Second) != "" {
		t.Errorf("got %+v", trial)
	}
}

func TestTooFewPacketsAreAFault(t *testing.T) {
	for packets, held := range map[int64]bool{1000: true, 995: true, 980: false} {
		if fault := (Trial{Viewers: 1, Packets: packets, due: 1000}).Fault(DefaultTolerance); (fault == "") != held {
			t.Errorf("%d of 1,000 packets gave %q", packets, fault)
		}
	}
}

func TestJumpsAfterPlayOrANewSourceAreNoFault(t *testing.T) {
	m := openMeter(epoch)
	m.take(numbered(1, 0))
	m.restart(numbered(3, 0).Arrival)
	m.take(numbered(2, 0)) // read after the PLAY, but it came before
	m.take(numbered(900, -8*time.Second))
	m.take(numbered(901, -8*time.Second))
	other := numbered(5000, 0)
	binary.BigEndian.PutUint32(other.Data[8:], 99)
	m.take(other)
	if pacing := m.tally.pacing.spread(); m.packets != 5 || m.lost != 0 || pacing.Max != 0 {
		t.Errorf("%d packets, %d lost, pacing %+v", m.packets, m.lost, pacing)
	}
}

func TestOnlyTheWindowIsCounted(t *testing.T) {
	m := openMeter(numbered(10, 0).Arrival)
	m.tally.close(numbered(30, 0).Arrival)
	for n := range 50 {
		m.take(numbered(n, 0))
	}
	if m.packets != 20 {
		t.Errorf("counted %d packets, want 20", m.packets)
	}
}
