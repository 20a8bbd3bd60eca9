package normalise

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// Ways by which a datagram comes, beside the feed's own.
const (
	asParity = iota + 1
	bySecond
)

func byArrival(all ...[]datagram) []datagram {
	return slices.SortedStableFunc(slices.Values(slices.Concat(all...)), func(a, b datagram) int { return cmp.Compare(a.arrival, b.arrival) })
}

func without(datagrams []datagram, lost func(i int) bool) (rest []datagram) {
	for i, d := range datagrams {
		if i < 3 || i >= len(datagrams)-3 || !lost(i) { // nothing shows a loss at either end
			rest = append(rest, d)
		}
	}
	return rest
}

func (o *outcome) lost() (lost int) {
	for _, p := range o.packets {
		lost += p.Lost
	}
	return lost
}

func (o *outcome) wantWhole(t *testing.T, data []byte, by Remedy) {
	t.Helper()
	if !bytes.Equal(o.bytes(), data) || o.lost() != 0 || o.mended[by] == 0 || o.discarded != [Reasons]int{} {
		t.Errorf("%d bytes of %d, with %d packets lost, %v mended and %v discarded", len(o.bytes()), len(data), o.lost(), o.mended, o.discarded)
	}
}

func TestLossIsTold(t *testing.T) {
	sent := wrapped(cut(stream(3), fullPayload, 3*time.Second), 90000)
	o := play(Feed{}, without(sent, func(i int) bool { return i == 50 || i == 51 }))
	if o.lost() != 2 || o.packets[50].Lost != 2 {
		t.Errorf("%d packets lost, %d of them before the 50th", o.lost(), o.packets[50].Lost)
	}
}

// parity returns SMPTE 2022-1 FEC: a row's at its end, and the columns' spread over the next matrix.
func parity(sent []datagram, columns, rows int, withRows bool) (sums []datagram) {
	add := func(first, step, count, after int) {
		sum := make([]byte, 16+fullPayload)
		for k := range count {
			p := sent[first+k*step].data
			for i, b := range slices.Concat([]byte{0, 0, byte((len(p) - 12) >> 8), byte(len(p) - 12), p[1], 0, 0, 0}, p[4:8], make([]byte, 4), p[12:]) {
				sum[i] ^= b
			}
		}
		copy(sum, sent[first].data[2:4])
		if sum[4], sum[13], sum[14] = sum[4]|0x80, byte(step), byte(count); step == 1 {
			sum[12] = 0x40
		}
		sums = append(sums, datagram{data: rtp(96, len(sums), 0, sum), arrival: sent[min(after, len(sent)-1)].arrival, way: asParity})
	}
	for matrix := 0; matrix+columns*rows <= len(sent); matrix += columns * rows {
		for row := 0; row < rows && withRows; row++ {
			add(matrix+row*columns, 1, columns, matrix+(row+1)*columns)
		}
		for column := range columns {
			add(matrix+column, columns, rows, matrix+columns*rows+column*rows)
		}
	}
	return sums
}

func TestFECRestoresLostPackets(t *testing.T) {
	data := stream(10)
	sent := wrapped(cut(data, fullPayload, 10*time.Second), 90000)
	for name, c := range map[string]struct {
		columns, rows int
		withRows      bool
		lost          []int // of each matrix, after the first two
	}{
		"one":                 {5, 5, true, []int{7}},
		"a burst, by columns": {10, 5, false, []int{20, 21, 22, 23, 24, 25, 26, 27, 28, 29}},
		"a staircase":         {5, 5, true, []int{0, 1, 6, 7, 12}},
		"the largest matrix":  {20, 5, true, []int{0, 1, 99}},
	} {
		t.Run(name, func(t *testing.T) {
			size := c.columns * c.rows
			received := without(sent, func(i int) bool { return i >= 2*size && slices.Contains(c.lost, i%size) })
			play(Feed{Parity: true}, byArrival(received, parity(sent, c.columns, c.rows, c.withRows))).wantWhole(t, data, FEC)
		})
	}
}

func TestFECRestoresTheFirstMatrix(t *testing.T) {
	data := stream(2)
	sent := wrapped(cut(data, fullPayload, 2*time.Second), 90000)
	play(Feed{Parity: true}, byArrival(without(sent, func(i int) bool { return i == 4 }), parity(sent, 5, 5, false))).wantWhole(t, data, FEC)
}

func TestWhatFECCannotRestoreIsLost(t *testing.T) {
	sent := wrapped(cut(stream(5), fullPayload, 5*time.Second), 90000)
	square := []int{100, 101, 105, 106}
	o := play(Feed{Parity: true}, byArrival(without(sent, func(i int) bool { return slices.Contains(square, i) }), parity(sent, 5, 5, true)))
	if o.lost() != 4 || len(o.packets) != len(sent)-4 {
		t.Errorf("%d of %d packets, with %d lost", len(o.packets), len(sent), o.lost())
	}
}

func second(datagrams []datagram, later time.Duration, ssrc uint32) []datagram {
	datagrams = slices.Clone(datagrams)
	for i := range datagrams {
		d := &datagrams[i]
		d.data, d.arrival, d.way = bytes.Clone(d.data), d.arrival+later, bySecond
		binary.BigEndian.PutUint32(d.data[8:], ssrc)
	}
	return datagrams
}

func TestTwoPathsWithTheSameRTPGiveAWholeStream(t *testing.T) {
	data := stream(8)
	sent := wrapped(cut(data, fullPayload, 8*time.Second), 90000)
	for i := range sent {
		sent[i].arrival += time.Second
	}
	for _, later := range []time.Duration{0, ms, 50 * ms, 450 * ms, -50 * ms, -450 * ms} {
		random := rand.New(rand.NewPCG(uint64(later), 0))
		fates := make([]int, len(sent))
		for i := range fates {
			if fates[i] = random.IntN(10); i < 50 { // until the second has been heard, nothing waits for it
				fates[i] = 9
			}
		}
		first, other := without(sent, func(i int) bool { return fates[i] == 0 }), without(sent, func(i int) bool { return fates[i] == 1 })
		t.Run(later.String(), func(t *testing.T) {
			o := play(Feed{Paired: true}, byArrival(first, second(other, later, 99)))
			if later.Abs() <= ms {
				o.mended[Backup]++ // each copy is there before a gap shows
			}
			o.wantWhole(t, data, Backup)
		})
	}
}

func TestEitherPathCarriesOnAlone(t *testing.T) {
	data := stream(8)
	sent := wrapped(cut(data, fullPayload, 8*time.Second), 90000)
	for _, paths := range [][2][]datagram{{sent[:300], sent}, {sent, sent[:300]}} {
		if o := play(Feed{Paired: true}, byArrival(paths[0], second(paths[1], 20*ms, 7))); !bytes.Equal(o.bytes(), data) {
			t.Errorf("%d bytes of %d", len(o.bytes()), len(data))
		}
	}
}

func TestAnotherStreamIsNotMerged(t *testing.T) {
	data := stream(8)
	sent := wrapped(cut(data, fullPayload, 8*time.Second), 90000)
	others := second(sent, -100*ms, 7)
	for _, d := range others {
		d.data[len(d.data)-1]++
	}
	restarted := slices.Concat(second(sent[:300], 0, 7), second(others[300:], 0, 8))
	for _, other := range [][]datagram{others[20:], restarted} {
		if o := play(Feed{Paired: true}, byArrival(sent, other)); !bytes.Equal(o.bytes(), data) || o.likeness != Different {
			t.Errorf("%d bytes of %d, and likeness %d", len(o.bytes()), len(data), o.likeness)
		}
	}
}

func TestLostPacketsAreAskedFor(t *testing.T) {
	data := stream(3)
	sent := wrapped(cut(data, fullPayload, 3*time.Second), 90000)
	track := mp2t
	track.Nack, track.Repaired = true, map[uint8]uint8{97: 33}
	plain, wrappedUp := sent[100], sent[200]
	plain.arrival += 30 * ms
	wrappedUp.data = rtp(97, 5, binary.BigEndian.Uint32(wrappedUp.data[4:]), slices.Concat(wrappedUp.data[2:4], wrappedUp.data[12:]))
	wrappedUp.arrival += 200 * ms
	o := play(Feed{Tracks: []Track{track}}, byArrival(without(sent, func(i int) bool { return i == 100 || i == 200 }), []datagram{plain, wrappedUp}))
	o.wantWhole(t, data, Nack)
	if want := []uint16{65100, 65200, 65200, 65200, 65200}; !slices.Equal(o.asked, want) {
		t.Errorf("it has asked for %v, want %v", o.asked, want)
	}
}
