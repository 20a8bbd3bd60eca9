package rtsptest

import (
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/player"
)

// A Follower reads a channel of the test origin through a Viewer, and fails the
// test if the SSRC changes, the sequence breaks, or a packet is lost or repeated.
type Follower struct {
	*Viewer
	Stamp origin.Stamp // of the last packet read
	Last  Packet
	// DropDuplicates passes over packets whose sequence numbers go back, as players do.
	DropDuplicates bool
	Stall          time.Duration // the longest wait for a packet so far
}

// Follow takes what Watch returns, and reads the first packet.
func Follow(v *Viewer, _ Message) *Follower {
	v.t.Helper()
	f := &Follower{Viewer: v}
	f.Step()
	return f
}

// Step reads one of the origin's packets, and returns by how much its number has moved on.
func (f *Follower) Step() int64 {
	f.t.Helper()
	p := f.next()
	for onlyFlags(p.Payload) {
		if step := p.SequenceNumber - f.Last.SequenceNumber; f.Last.Payload != nil && step != 1 && step != 2 {
			f.t.Fatalf("sequence %d follows %d", p.SequenceNumber, f.Last.SequenceNumber)
		}
		f.Last.Header, p = p.Header, f.next()
	}
	stamp, ok := origin.ReadStamp(p.Payload)
	if !ok {
		f.t.Fatalf("a payload of %d bytes is not the origin's", len(p.Payload))
	}
	if last := f.Last; last.Payload != nil {
		step := p.SequenceNumber - last.SequenceNumber
		if p.SSRC != last.SSRC || step != 1 && (step != 2 || stamp.Number <= f.Stamp.Number+1) || // a jump may leave a gap
			int32(p.Timestamp-last.Timestamp) < 0 {
			f.t.Fatalf("SSRC %x, sequence %d and timestamp %d follow %x, %d and %d",
				p.SSRC, p.SequenceNumber, p.Timestamp, last.SSRC, last.SequenceNumber, last.Timestamp)
		}
		f.Stall = max(f.Stall, p.Arrived.Sub(last.Arrived))
	}
	moved := stamp.Number - f.Stamp.Number
	f.Stamp, f.Last = stamp, p
	return moved
}

func (f *Follower) next() Packet {
	f.t.Helper()
	p := f.Next()
	for f.DropDuplicates && int16(p.SequenceNumber-f.Last.SequenceNumber) <= 0 {
		p = f.Next()
	}
	return p
}

// onlyFlags reports whether a payload is one that a node has put in to flag a seek.
func onlyFlags(payload []byte) bool {
	for p := range slices.Chunk(payload, ts.PacketSize) {
		if len(p) != ts.PacketSize || (*ts.Packet)(p).HasPayload() || !(*ts.Packet)(p).Break() {
			return false
		}
	}
	return len(payload) > 0
}

// For reads so much unbroken media.
func (f *Follower) For(d time.Duration) {
	f.t.Helper()
	for end := f.Stamp.Time.Add(d); f.Stamp.Time.Before(end); {
		f.stepExactly()
	}
}

func (f *Follower) stepExactly() {
	f.t.Helper()
	if moved := f.Step(); moved != 1 {
		f.t.Fatalf("moved by %d packets to the one of %s", moved, f.Stamp.Time.Format(time.TimeOnly+".000"))
	}
}

var rtpInfo = regexp.MustCompile(`seq=(\d+);rtptime=(\d+)`)

// Play sends PLAY, reads on to the packet that the reply names, and returns by
// how many packets that has moved.
func (f *Follower) Play(headers ...string) (moved int64, reply Message) {
	f.t.Helper()
	reply = f.OK("PLAY", headers...)
	info := rtpInfo.FindStringSubmatch(reply.Get("RTP-Info"))
	if info == nil {
		f.t.Fatalf("RTP-Info is %q", reply.Get("RTP-Info"))
	}
	for strconv.Itoa(int(f.Last.SequenceNumber+1)) != info[1] {
		f.stepExactly()
	}
	// Flags have the timestamp of the packet that they are for.
	if moved = f.Step(); strconv.FormatUint(uint64(f.Last.Timestamp), 10) != info[2] {
		f.t.Errorf("the first timestamp is %d, and RTP-Info said %s", f.Last.Timestamp, info[2])
	}
	return moved, reply
}

// Clock writes a Range header for a broadcast time.
func Clock(t time.Time) string { return player.Clock(t) }

// FirstSequence returns the sequence number that a PLAY reply gives for its first track.
func FirstSequence(reply Message) uint16 {
	n, _ := reply.FirstSequence()
	return n
}
