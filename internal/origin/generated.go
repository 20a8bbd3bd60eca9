package origin

import (
	"fmt"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/origin/avc"
)

// Bitrates of generated channels, in bit/s.
const (
	MinBitrate     = 200_000
	DefaultBitrate = 2_500_000
	MaxBitrate     = 20_000_000
)

// GOP is the time from one key frame of a generated channel to the next.
const GOP = time.Second

// Rounded returns the bitrate that a generated channel has when it is asked for this one.
func Rounded(bitrate int64) int64 { return (bitrate + packetBits/2) / packetBits * packetBits }

const (
	packetBits = 8 * PayloadSize
	videoPID   = 0x100
	// slotsPerGroup leaves the last place of each payload to its stamp.
	slotsPerGroup = groupSize - 1
	// keyFrameSlots is more than the tables and the largest key frame take.
	keyFrameSlots = 64
	// The tables come before every so many frames, as TR 101 290 wants them twice a second.
	tablesPerSecond, tablesEvery = 3, 8
)

var generatedTables = ts.NewProgram(ts.Stream{PID: videoPID, Type: ts.H264}).Tables

// generated is a broadcast of the clock picture. Each second stands alone: the
// tables, a key frame and 24 small frames, with null packets up to the bitrate.
type generated struct {
	perSecond int64 // RTP packets
	card      avc.Picture
	tint      avc.Tint
	deltas    [][]byte // the frames after the key frame, which are the same in every second
}

func newGenerated(name string, bitrate int64) (*generated, error) {
	if bitrate < MinBitrate || bitrate > MaxBitrate {
		return nil, fmt.Errorf("cannot generate %d bit/s; choose from %d kbit/s to %d Mbit/s", bitrate, MinBitrate/1000, MaxBitrate/1_000_000)
	}
	g := &generated{perSecond: Rounded(bitrate) / packetBits, card: drawCard(name), tint: tintOf(name)}
	picture := g.card
	for frame := 1; frame < avc.FrameRate; frame++ {
		prev := picture
		fill(&picture, lamp(frame), lit)
		g.deltas = append(g.deltas, avc.DeltaFrame(&prev, &picture, avc.Coding{}, frame))
	}
	return g, nil
}

func (g *generated) timeOf(n int64) tick { return tick(n * ticksPerSecond / g.perSecond) }

func (g *generated) packetAt(t tick) int64 { return ((int64(t)+1)*g.perSecond - 1) / ticksPerSecond }

func (g *generated) accessPoint(n int64) int64 { return n - n%g.perSecond }

func (g *generated) encoding() encoding { return mpegTS }

func (g *generated) payloads() payloadMaker {
	m := &multiplex{generated: g, second: -1, slots: make([]uint8, g.perSecond*slotsPerGroup)}
	return stamped(g, m.group)
}

// multiplex lays out one second of a generated channel at a time.
type multiplex struct {
	*generated
	second  int64
	packets []ts.Packet // the null packet, then all others in order
	slots   []uint8     // for each slot of the second, its index in packets
	free    int         // the first slot after those in use
	tables  int         // how many of the packets are
}

func (m *multiplex) group(n int64) (g group) {
	if second := n / m.perSecond; second != m.second {
		m.layOut(second)
	}
	for i, index := range m.slots[n%m.perSecond*slotsPerGroup:][:slotsPerGroup] {
		g[i] = m.packets[index]
	}
	g[slotsPerGroup] = nullPacket
	return g
}

func (m *multiplex) layOut(second int64) {
	m.second, m.free, m.packets = second, 0, append(m.packets[:0], nullPacket)
	clear(m.slots)
	m.tables = 0

	picture := m.card
	drawClock(&picture, time.Unix(second, 0).UTC())
	frames := [][]byte{ts.VideoPES(m.pts(0), avc.KeyFrame(&picture, avc.Coding{Tint: m.tint}, int(second%2)))}
	for i, delta := range m.deltas {
		frames = append(frames, ts.VideoPES(m.pts(i+1), delta))
	}
	// The key frame is spread out until the second's video fills a multiple of
	// 16 packets, so that every second starts with a continuity counter of 0.
	spare := 0
	for _, pes := range frames {
		spare = (spare - packetsFor(pes)) & 0xf
	}
	for frame, pes := range frames {
		m.free = max(m.free, frame*len(m.slots)/avc.FrameRate)
		if frame%tablesEvery == 0 && frame < tablesPerSecond*tablesEvery {
			for _, table := range generatedTables {
				m.put(table, second*tablesPerSecond+int64(frame/tablesEvery))
			}
			m.tables += len(generatedTables)
		}
		m.putFrame(pes, packetsFor(pes)+spare, frame == 0)
		spare = 0
	}
}

func packetsFor(pes []byte) int { return (len(pes) + ts.TimedRoom - 1) / ts.TimedRoom }

// pts lets a frame be shown only when even a key frame has had time to arrive.
func (m *multiplex) pts(frame int) int64 {
	return m.second*ts.ClockRate + int64(frame+2)*ts.ClockRate/avc.FrameRate + keyFrameSlots*ts.ClockRate/int64(len(m.slots))
}

func (m *multiplex) putFrame(pes []byte, packets int, key bool) {
	const pcrRate = ts.ClockRate * ts.PCRScale
	for i := range packets {
		size := min(ts.TimedRoom, len(pes)-(packets-1-i))
		place := int64(m.free + m.free/slotsPerGroup)
		pcr := m.second*pcrRate + place*pcrRate/(m.perSecond*groupSize)
		counter := int64(len(m.packets) - 1 - m.tables)
		m.put(ts.NewTimed(videoPID, i == 0, key && i == 0, pcr, pes[:size]), counter)
		pes = pes[size:]
	}
}

func (m *multiplex) put(p ts.Packet, counter int64) {
	p.SetCounter(counter)
	m.slots[m.free] = uint8(len(m.packets))
	m.packets = append(m.packets, p)
	m.free++
}
