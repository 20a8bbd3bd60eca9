package streamer

import (
	"encoding/binary"
	"math"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"go.uber.org/goleak"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/internal/sock"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	epoch = cache.Instant(1_800_000_000 * time.Second)
	step  = 4 * time.Millisecond // 2.6 Mbit/s
)

// A rig is a streamer and a segment of numbered packets.
type rig struct {
	*Streamer
	channel *cache.Channel
	segment cache.SegmentID
}

func newRig(t testing.TB, packets int, apart time.Duration) rig {
	t.Helper()
	c, err := cache.New(32 << 20)
	if err != nil {
		t.Fatal(err)
	}
	s, err := Listen(netip.MustParseAddr("127.0.0.1"), 0, Options{Cache: c})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close(); _ = c.Close() })
	r := rig{Streamer: s, channel: c.NewChannel()}
	w := r.channel.NewWriter()
	for n := range packets {
		at := epoch.Add(time.Duration(n) * apart)
		payload := binary.BigEndian.AppendUint32(nil, uint32(n))
		if err := w.Append(cache.Packet{At: at, Timestamp: at.Ticks(90000), PayloadType: 33, Payload: append(payload, make([]byte, 1312)...)}); err != nil {
			t.Fatal(err)
		}
	}
	r.segment, _ = w.Segment()
	return r
}

func (r rig) cursor(n int) *cache.Cursor {
	return r.channel.SeekPacket(r.segment, epoch.Add(time.Duration(n)*step))
}

func (r rig) viewer(to Output) *Viewer {
	v := r.NewViewer([]int{90000})
	v.Expect(fullPacket * int64(time.Second/step))
	v.SetOutput(0, to)
	v.Cue(r.cursor(0))
	return v
}

func listen(t testing.TB, ip string) *net.UDPConn {
	t.Helper()
	u, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
	if err != nil {
		t.Skip(err)
	}
	t.Cleanup(func() { u.Close() })
	_ = u.SetReadDeadline(time.Now().Add(rtsptest.Patience))
	return u
}

func addr(u *net.UDPConn) netip.AddrPort { return sock.AddrPort(u.LocalAddr()) }

func receive(t *testing.T, u *net.UDPConn) (p rtp.Packet, n int) {
	t.Helper()
	buffer := make([]byte, 1500)
	size, err := u.Read(buffer)
	if err == nil {
		err = p.Unmarshal(buffer[:size])
	}
	if err != nil {
		t.Fatal(err)
	}
	return p, int(binary.BigEndian.Uint32(p.Payload))
}

func TestSequenceRunsOnAcrossItsWrapPausesAndSeeks(t *testing.T) {
	r, to := newRig(t, 1000, step), listen(t, "127.0.0.1")
	v := r.viewer(Output{RTP: addr(to)})
	v.tracks[0].sequence = math.MaxUint16 - 30
	var last rtp.Packet
	next := 0
	for round, seek := range []int{-1, -1, 500, -1, 100} {
		cursor := v.cursor
		if seek >= 0 {
			cursor, next = r.cursor(seek), seek
		}
		first := v.Cue(cursor)[0]
		v.Play()
		for i := 0; i < 20 || v.Cue(cursor)[0].Sequence != last.SequenceNumber+1; i++ {
			p, n := receive(t, to)
			switch {
			case n != next, i == 0 && first != First{p.SequenceNumber, p.Timestamp}:
				t.Fatalf("round %d: got packet %d with %v, want %d with %v", round, n, p.Header, next, first)
			case round+i == 0:
			case p.SequenceNumber != last.SequenceNumber+1, p.SSRC != last.SSRC, int32(p.Timestamp-last.Timestamp) <= 0,
				(seek < 0 || i > 0) && p.Timestamp-last.Timestamp != 360:
				t.Fatalf("round %d: %v follows %v", round, p.Header, last.Header)
			}
			last, next = p, next+1
		}
	}
	if last.SequenceNumber > 5000 {
		t.Errorf("the sequence did not wrap: %d", last.SequenceNumber)
	}
}

// A tape is a Stream that notes what each Send has.
type tape struct {
	stuck   bool
	clock   func(packets int) time.Duration
	bursts  []burstOf
	numbers []uint16
}

type burstOf struct {
	at    time.Duration
	bytes int // on the wire
}

func (s *tape) Reserve() bool { return !s.stuck }

func (s *tape) Send(buffers [][]byte) {
	bytes := 0
	for frame := range slices.Chunk(buffers, 2) {
		if frame[0][1] == 0 {
			bytes += len(frame[1]) + overhead
			s.numbers = append(s.numbers, binary.BigEndian.Uint16(frame[0][6:]))
		}
	}
	if bytes > 0 {
		s.bursts = append(s.bursts, burstOf{s.clock(bytes / fullPacket), bytes})
	}
}

func TestStuckViewerHoldsUpNobodyAndKeepsItsPlace(t *testing.T) {
	r, to := newRig(t, 100, step), listen(t, "127.0.0.1")
	stuck := r.viewer(Output{Stream: &tape{stuck: true}})
	for range 16 { // a neighbour in every slot
		stuck.Play()
	}
	r.viewer(Output{RTP: addr(to)}).Play()
	for want := range 100 {
		if _, n := receive(t, to); n != want {
			t.Fatalf("got packet %d, want %d", n, want)
		}
	}
	if at := stuck.cursor.(*cache.Cursor).Position().At; at != epoch {
		t.Errorf("the stuck viewer has moved by %v", at.Sub(epoch))
	}
}

func TestBareMediaHasNoHeader(t *testing.T) {
	r, to := newRig(t, 1, step), listen(t, "127.0.0.1")
	r.viewer(Output{RTP: addr(to), Bare: true}).Play()
	if n, err := to.Read(make([]byte, 1500)); n != 1316 {
		t.Errorf("got %d bytes, %v", n, err)
	}
}

func TestPortIsFollowedThroughANAT(t *testing.T) {
	r, behind, outside := newRig(t, 10, step), listen(t, "127.0.0.1"), listen(t, "127.0.0.1")
	v := r.viewer(Output{RTP: addr(behind)})
	server := &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: r.Port()}
	_, _ = listen(t, "127.0.0.2").WriteToUDP([]byte("a stranger"), server)
	_, _ = outside.WriteToUDP([]byte("junk"), server)
	rtsptest.Eventually(t, "the probe is heard", func() bool { return v.Heard().After(started) })
	v.Play()
	if _, n := receive(t, outside); n != 0 {
		t.Errorf("got packet %d", n)
	}

	// From here on only a report that names the stream moves it.
	e, other := v.tracks[0].rtp, netip.MustParseAddrPort("127.0.0.1:9")
	v.Pause()
	if r.rtp.receive(other, []byte("junk"), time.Now()); e.addr() != addr(outside) {
		t.Error("junk took over a viewer that had been heard")
	}
	report, _ := (&rtcp.ReceiverReport{Reports: []rtcp.ReceptionReport{{SSRC: e.ssrc}}}).Marshal()
	if r.rtp.receive(other, report, time.Now()); e.addr() != other {
		t.Error("a report from a new port was not followed")
	}
}

// sendLoop returns a function that sends one burst to each of so many viewers,
// and rewinds them when the segment runs out.
func sendLoop(t testing.TB, viewers int) (send func() (packets int)) {
	const length = 20000
	r, to := newRig(t, length, step), listen(t, "127.0.0.1")
	all := make([]*Viewer, viewers)
	for i := range all {
		all[i] = r.viewer(Output{RTP: addr(to)})
		all[i].pace.nextReport = time.Now().Add(1000 * time.Hour)
	}
	o, round, now := newOutbox(r.Streamer), 0, time.Since(started)
	r.clock = func() time.Duration { return now }
	r.meter.mean.Store(1 << 40)
	return func() int {
		before := r.Stats().Packets
		if round++; round == length/5 {
			for _, v := range all {
				v.cursor.(*cache.Cursor).Close()
				v.cursor = r.cursor(0)
			}
			round = 1
		}
		now += burst
		o.now = now
		for _, v := range all {
			e := v.entry()
			e.due = v.pace.wall.Sub(started) + time.Duration(round-1)*burst
			o.makeRoom(e.burst)
			o.visit(&e)
		}
		o.flush()
		return int(r.Stats().Packets - before)
	}
}

func TestSendingDoesNotAllocate(t *testing.T) {
	send, packets := sendLoop(t, 4), 0
	if allocations := testing.AllocsPerRun(99, func() { packets += send() }); allocations != 0 || packets != 100*4*5 {
		t.Errorf("%v allocations a round, for %d packets in all", allocations, packets)
	}
}

// BenchmarkSend counts a packet as an operation, from the cache to a socket on loopback.
func BenchmarkSend(b *testing.B) {
	send := sendLoop(b, 50)
	send()
	b.ReportAllocs()
	b.ResetTimer()
	for sent := 0; sent < b.N; {
		sent += send()
	}
}
