package sequence

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"
)

const ms = time.Millisecond

// A roll lists the contents of what is delivered, with -1 for each packet lost.
type roll struct {
	got      []int
	faults   [3]int
	restarts int
}

func (r *roll) Ordered(p *Packet) error {
	r.got = append(append(r.got, slices.Repeat([]int{-1}, p.Lost)...), int(binary.BigEndian.Uint64(p.Payload)))
	if p.Restart {
		r.restarts++
	}
	return nil
}

func (r *roll) Refused(f Fault) { r.faults[f]++ }

type sent struct{ ssrc, number, content int }

func (s sent) at(arrival time.Duration) *Packet {
	return &Packet{SSRC: uint32(s.ssrc), Number: uint16(s.number), Arrival: arrival, Payload: binary.BigEndian.AppendUint64(nil, uint64(s.content))}
}

// run returns packets with the contents from up to end, numbered from first.
func run(ssrc, first, from, end int) (packets []sent) {
	for n := from; n < end; n++ {
		packets = append(packets, sent{ssrc, first + n - from, n})
	}
	return packets
}

func upTo(end int) (contents []int) {
	for n := range end {
		contents = append(contents, n)
	}
	return contents
}

func alternate(a, b []sent) (both []sent) {
	for i := range a {
		both = append(both, a[i], b[i])
	}
	return both
}

func TestLateRepeatedAndRestartedNumbers(t *testing.T) {
	head, tail := run(1, 65400, 0, 300), run(1, 65700, 300, 600)
	var unnumbered, changing []sent
	for n := range 600 {
		unnumbered, changing = append(unnumbered, sent{1, 0, n}), append(changing, sent{n, n, n})
	}
	for name, tc := range map[string]struct {
		packets  [][]sent
		faults   [3]int
		restarts int
	}{
		"one copy, far behind":          {[][]sent{head, head[10:11], tail}, [3]int{Repeated: 1}, 0},
		"a second path, that goes on":   {[][]sent{head, alternate(tail, head), tail}, [3]int{Repeated: 600}, 0},
		"one stray, far ahead":          {[][]sent{head, {{1, 2000, 9999}}, tail}, [3]int{Stray: 1}, 0},
		"one stray, soon reached":       {[][]sent{head, {{1, 65850, 9999}}, tail}, [3]int{Stray: 1}, 0},
		"a second sender":               {[][]sent{head, alternate(run(2, 7, 1000, 1300), tail)}, [3]int{Stray: 300}, 0},
		"a new SSRC":                    {[][]sent{head, run(2, 7, 300, 600)}, [3]int{}, 1},
		"a restart far away":            {[][]sent{head, run(1, 30000, 300, 600)}, [3]int{}, 1},
		"a restart a little way back":   {[][]sent{head, run(1, 65690, 300, 600)}, [3]int{}, 1},
		"a restart, out of order":       {[][]sent{head, {{2, 8, 301}, {2, 7, 300}}, run(2, 9, 302, 600)}, [3]int{}, 1},
		"three restarts within a wait":  {[][]sent{head, run(2, 7, 300, 310), run(3, 900, 310, 320), run(4, 50, 320, 600)}, [3]int{}, 3},
		"a stray within a restart":      {[][]sent{head, run(2, 7, 300, 310), {{9, 2000, 9999}}, run(2, 17, 310, 600)}, [3]int{Stray: 1}, 1},
		"numbers that stand still":      {[][]sent{unnumbered}, [3]int{}, 0},
		"an SSRC for each packet":       {[][]sent{changing}, [3]int{}, -1},
		"reordered, and repeated early": {[][]sent{head, tail[2:3], tail[1:3], tail[:1], tail[3:]}, [3]int{Repeated: 1}, 0},
	} {
		var r roll
		s := Sequencer{Out: &r}
		for i, p := range slices.Concat(tc.packets...) {
			_ = s.Add(p.at(time.Duration(i) * ms))
		}
		_ = s.Flush()
		if !slices.Equal(r.got, upTo(600)) || r.faults != tc.faults || r.restarts != tc.restarts && tc.restarts >= 0 {
			t.Errorf("%s: %d restarts, faults %v, and got %v", name, r.restarts, r.faults, r.got)
		}
	}
}

func TestNumbersOfOtherPayloadTypesAreNoLoss(t *testing.T) {
	var r roll
	s := Sequencer{Out: &r}
	_ = s.Add(sent{1, 10, 0}.at(0))
	s.Pass(sent{1, 11, 99}.at(0))
	_ = s.Add(sent{1, 12, 1}.at(0))
	s.Pass(sent{1, 13, 99}.at(0)) // with numbers of its own, after all
	_ = s.Add(sent{1, 13, 2}.at(0))
	if !slices.Equal(r.got, upTo(3)) {
		t.Errorf("got %v", r.got)
	}
}

func TestEachGapIsAwaitedFromTheArrivalAfterIt(t *testing.T) {
	var r roll
	s := Sequencer{Out: &r}
	for _, step := range []struct {
		at     time.Duration
		number int // or 0 to let time pass
		want   []int
		due    time.Duration
	}{
		{0, 1, []int{1}, 0},
		{10 * ms, 3, nil, 70 * ms},
		{50 * ms, 5, nil, 70 * ms},
		{55 * ms, 7, nil, 70 * ms},
		{70 * ms, 0, []int{-1, 3}, 110 * ms},
		{100 * ms, 4, []int{4, 5}, 160 * ms},
		{105 * ms, 2, nil, 160 * ms},
		{160 * ms, 0, []int{-1, 7}, 0},
	} {
		if r.got = nil; step.number != 0 {
			_ = s.Add(sent{1, step.number, step.number}.at(step.at))
		}
		if due, _ := s.Expire(step.at); !slices.Equal(r.got, step.want) || due != step.due {
			t.Fatalf("at %v: got %v and a wait until %v, want %v and %v", step.at, r.got, due, step.want, step.due)
		}
	}
	if r.faults != [3]int{Late: 1} {
		t.Errorf("faults: %v", r.faults)
	}
}
