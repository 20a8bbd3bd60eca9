package proxy_test

import (
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

// A decoder checks what hardware needs of MPEG-TS: unless a break is flagged,
// counters and the clock run on.
type decoder struct {
	*rtsptest.Viewer
	t        *testing.T
	last     rtsptest.Packet
	counters map[uint16]int64
	pcr      int64
	pictures int
	bytes    int
}

// next returns the broadcast time of the next packet, if that is one of the origin's as it aired.
func (d *decoder) next() (aired time.Time, untouched bool) {
	d.t.Helper()
	p := d.Next()
	if d.last.Payload != nil && (p.SequenceNumber != d.last.SequenceNumber+1 || int32(p.Timestamp-d.last.Timestamp) < 0) {
		d.t.Fatalf("%v follows %v", p.Header, d.last.Header)
	}
	d.last, d.bytes = p, d.bytes+len(p.Payload)
	for rest := p.Payload; len(rest) > 0; rest = rest[ts.PacketSize:] {
		packet := (*ts.Packet)(rest)
		pid, flagged := packet.PID(), packet[3]&0x20 != 0 && packet[4] > 0 && packet[5]&0x80 != 0
		want, seen := d.counters[pid]
		if packet.HasPayload() {
			want = (want + 1) % 16
		}
		if seen && !flagged && pid != ts.NullPID && packet.Counter() != want {
			d.t.Fatalf("PID %d has counter %d, want %d", pid, packet.Counter(), want)
		}
		if d.counters[pid] = packet.Counter(); flagged {
			d.pcr = -1
		}
		if pcr, ok := packet.PCR(); ok {
			if step := ts.Elapsed(d.pcr/300, pcr/300); d.pcr >= 0 && (step < 0 || step > 9000) {
				d.t.Fatalf("the PCR steps by %d ms", step/90)
			}
			d.pcr = pcr
		}
		if _, _, ok := packet.Timestamps(); ok {
			d.pictures++
		}
	}
	stamp, ok := origin.ReadStamp(p.Payload)
	return stamp.Time, ok
}

// play changes speed, and reads on to the first packet at the new one.
func (d *decoder) play(headers ...string) rtsptest.Message {
	d.t.Helper()
	reply := d.OK("PLAY", headers...)
	for first := rtsptest.FirstSequence(reply); d.last.Payload == nil || d.last.SequenceNumber != first; {
		d.next()
	}
	d.pictures, d.bytes = 0, 0
	return reply
}

// untilNormal reads until media is as it aired again, and returns when that aired and
// how long it took by the RTP clock.
func (d *decoder) untilNormal() (aired time.Time, took time.Duration) {
	d.t.Helper()
	for first, last := d.last.Timestamp, d.last.Timestamp; ; last = d.last.Timestamp {
		if aired, untouched := d.next(); untouched {
			return aired, time.Duration(last-first) * time.Second / 90000
		}
	}
}

func TestTrickPlay(t *testing.T) {
	t.Parallel()
	n := serve(t, proxy.Channel{Source: startOrigin(t, 0, "").URL("one"), Keep: time.Minute})
	tail := n.awaitWindow(t, 11*time.Second).From
	for name, tc := range map[string]struct {
		from time.Duration
		run  func(*testing.T, *decoder, time.Time)
	}{
		"2 s at -4 go back 8 s":      {10 * time.Second, rewindForTwoSeconds},
		"rewind meets the beginning": {8 * time.Second, rewindToTheBeginning},
		"fast-forward reaches live":  {0, fastForwardToLive},
		"slow motion":                {0, slowMotion},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := &decoder{Viewer: rtsptest.Dial(t, n.url), t: t, counters: map[uint16]int64{}, pcr: -1}
			d.Setup(0, "tcp")
			d.play(rtsptest.Clock(tail.Add(tc.from)), "x-mayNotify:")
			tc.run(t, d, tail)
		})
	}
}

func rewindForTwoSeconds(t *testing.T, d *decoder, tail time.Time) {
	reply := d.play("Scale: -4")
	from, to, _ := strings.Cut(strings.TrimPrefix(reply.Get("Range"), "clock="), "-")
	if reply.Get("Scale") != "-4" || to == "" || to >= from {
		t.Errorf("Scale %s and Range %s", reply.Get("Scale"), reply.Get("Range"))
	}
	// It stops by itself, so that the test does not depend on when a request arrives.
	d.play("Scale: -4", "Range: clock="+tail.Add(10*time.Second).UTC().Format("20060102T150405Z-")+tail.Add(2*time.Second).UTC().Format("20060102T150405Z"))
	first := d.last.Timestamp
	if notice := rtsptest.Take(t, d.Messages).Get("x-notice"); !strings.HasPrefix(notice, "2101") {
		t.Fatalf("got %s", notice)
	}
	for len(d.Packets) > 0 {
		d.next()
	}
	took := time.Duration(d.last.Timestamp-first) * time.Second / 90000
	if (took-2*time.Second).Abs() > 400*ms || d.pictures < 3 || float64(8*d.bytes) > bitrate*took.Seconds() {
		t.Errorf("it took %v, with %d pictures in %d bytes", took, d.pictures, d.bytes)
	}
	d.play()
	if aired, _ := d.untilNormal(); aired.Sub(tail) < 2*time.Second || aired.Sub(tail) > 3*time.Second {
		t.Errorf("went on %v after the tail", aired.Sub(tail))
	}
}

func rewindToTheBeginning(t *testing.T, d *decoder, tail time.Time) {
	if scale := d.play("Scale: -100").Get("Scale"); scale != "-32" {
		t.Errorf("Scale is %s", scale)
	}
	if aired, _ := d.untilNormal(); !aired.Equal(tail) {
		t.Errorf("went on %v after the tail", aired.Sub(tail))
	}
	if notice := rtsptest.Take(t, d.Messages).Get("x-notice"); notice != `2104 "Start-of-Stream Reached"` {
		t.Errorf("got %s", notice)
	}
	for range 200 { // past the time in which breaks are flagged
		d.next()
	}
}

func fastForwardToLive(t *testing.T, d *decoder, tail time.Time) {
	d.play("Scale: 8")
	if aired, took := d.untilNormal(); aired.Sub(tail) < 11*time.Second || d.pictures < 3 || took < time.Second {
		t.Errorf("went on %v after the tail, after %v and %d pictures", aired.Sub(tail), took, d.pictures)
	}
}

func slowMotion(t *testing.T, d *decoder, _ time.Time) {
	d.play("Scale: 0.5")
	from, _ := d.next()
	stamp, pcr, to := d.last.Timestamp, int64(-1), from
	for to.Sub(from) < time.Second {
		if to, _ = d.next(); pcr < 0 {
			pcr = d.pcr
		}
	}
	if ticks, clock := int64(d.last.Timestamp-stamp), ts.Elapsed(pcr/300, d.pcr/300); ticks < 178000 || ticks > 184000 || clock < 160000 {
		t.Errorf("a second took %d ticks of RTP and %d of the PCR", ticks, clock)
	}
	d.play()
	d.next()
}

func TestTrickPlayOfAnElementaryStream(t *testing.T) {
	t.Parallel()
	n := serve(t, proxy.Channel{Source: (&rtsptest.Source{}).Start(t).URL(), Keep: time.Minute})
	tail := n.awaitWindow(t, 4*time.Second).From
	v, _ := rtsptest.Watch(t, n.url, "tcp", rtsptest.Clock(tail.Add(4*time.Second)), "Scale: -2")
	last := v.Next()
	for range 5 {
		p := v.Next()
		if back := rtsptest.Number(last) - rtsptest.Number(p); back <= 0 || int32(p.Timestamp-last.Timestamp) <= 0 {
			t.Fatalf("went back %d packets, from %v to %v", back, last.Header, p.Header)
		}
		last = p
	}
}
