package origin

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// maxPCRGap is far more than the 100 ms that the standard allows: beyond it, the clock has jumped.
const maxPCRGap = 5 * ts.ClockRate

// loop is a broadcast of one recording, played over and over since 1970.
type loop struct {
	packets      []ts.Packet      // whole groups
	times        []tick           // of each group, from the start of the lap
	accessPoints []int64          // groups; the first is 0
	counted      map[uint16]int64 // how far each PID's continuity counter moves in a lap
	length       tick
	firstPCR     int64 // at 90 kHz
}

func openLoop(path string) (*loop, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var l *loop
	packets, err := readPackets(file)
	if err == nil {
		l, err = newLoop(packets)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot loop %s: %w", path, err)
	}
	return l, nil
}

func newLoop(packets []ts.Packet) (*loop, error) {
	r, err := newRecording(packets)
	if err != nil {
		return nil, err
	}
	l := &loop{counted: make(map[uint16]int64)}
	l.arrange(r)
	return l, l.schedule(r)
}

// arrange groups the packets, opening a group with the tables at each random-access point.
func (l *loop) arrange(r *recording) {
	for i := range r.packets {
		switch p := &r.packets[i]; {
		case r.isAccessPoint(p):
			l.endGroup()
			l.accessPoints = append(l.accessPoints, int64(len(l.packets)/groupSize))
			l.add(r.Tables...)
			l.add(*p)
		case p.PID() == ts.PATPID:
			l.add(r.Tables...)
		default:
			l.add(*p)
		}
	}
	l.endGroup()
}

func (l *loop) add(packets ...ts.Packet) {
	isNull := func(p ts.Packet) bool { return p.PID() == ts.NullPID }
	for _, p := range packets {
		if p.HasPayload() {
			l.counted[p.PID()]++
		}
		p.SetCounter(l.counted[p.PID()])
		l.packets = append(l.packets, p)
		if n := len(l.packets); n%groupSize == groupSize-1 && !slices.ContainsFunc(l.packets[n-n%groupSize:], isNull) {
			l.endGroup() // leaves room for the stamp
		}
	}
}

func (l *loop) endGroup() {
	for len(l.packets)%groupSize != 0 {
		l.packets = append(l.packets, nullPacket)
	}
}

// mark ties a packet to its time in the lap, at 90 kHz.
type mark struct{ index, clock int64 }

// marks returns the PCRs. The first stands for the start of the lap.
func (l *loop) marks(pid uint16) ([]mark, error) {
	var marks []mark
	for i := range l.packets {
		pcr, ok := l.packets[i].PCR()
		if !ok || l.packets[i].PID() != pid {
			continue
		}
		if marks == nil {
			l.firstPCR, marks = pcr/ts.PCRScale, []mark{{}}
			continue
		}
		before := marks[len(marks)-1].clock
		gap := ts.Elapsed(l.firstPCR+before, pcr/ts.PCRScale)
		if gap < 0 || gap > maxPCRGap {
			return nil, fmt.Errorf("its clock jumps by %.1f s after %.1f s; %s", float64(gap)/ts.ClockRate, float64(before)/ts.ClockRate, remuxAdvice)
		}
		marks = append(marks, mark{int64(i), before + gap})
	}
	if len(marks) < 2 {
		return nil, errors.New("it has fewer than two clock references (PCR) to pace it by; use a longer file")
	}
	return marks, nil
}

// schedule spreads the groups evenly between the PCRs.
func (l *loop) schedule(r *recording) error {
	marks, err := l.marks(r.PCRPID)
	if err != nil {
		return err
	}
	l.length = r.length(marks[len(marks)-1].clock + 1)
	marks = append(marks, mark{int64(len(l.packets)), l.length.clock()})

	earliest := tick(0)
	for index := int64(0); index < int64(len(l.packets)); index += groupSize {
		for marks[1].index <= index {
			marks = marks[1:]
		}
		from, to := marks[0], marks[1]
		clock := from.clock + (to.clock-from.clock)*(index-from.index)/(to.index-from.index)
		aired := max(tick(clock/clocksPerTick), earliest)
		l.times, earliest = append(l.times, aired), aired+1
	}
	// A burst at the end must not run into the next lap.
	for i, limit := len(l.times)-1, l.length-1; i >= 0 && l.times[i] > limit; i, limit = i-1, limit-1 {
		l.times[i] = limit
	}
	if l.times[0] < 0 {
		return errors.New("it is faster than 90 Mbit/s; encode it at a lower bitrate")
	}
	return nil
}

func (l *loop) perLap() int64 { return int64(len(l.times)) }

func (l *loop) timeOf(n int64) tick { return tick(n/l.perLap())*l.length + l.times[n%l.perLap()] }

func (l *loop) packetAt(t tick) int64 {
	after, _ := slices.BinarySearch(l.times, t%l.length+1)
	return int64(t/l.length)*l.perLap() + int64(after) - 1
}

func (l *loop) accessPoint(n int64) int64 {
	inLap := n % l.perLap()
	after, _ := slices.BinarySearch(l.accessPoints, inLap+1)
	return n - inLap + l.accessPoints[after-1]
}

func (l *loop) encoding() encoding { return mpegTS }

func (l *loop) payloads() payloadMaker { return stamped(l, l.group) }

func (l *loop) group(n int64) group {
	lap := n / l.perLap()
	g := group(l.packets[n%l.perLap()*groupSize:])
	for i := range g {
		p := &g[i]
		p.SetCounter(p.Counter() + lap*l.counted[p.PID()])
		p.Shift(lap*l.length.clock() - l.firstPCR)
	}
	return g
}
