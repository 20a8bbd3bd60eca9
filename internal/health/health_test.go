package health

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/origin"
)

var start = time.Unix(1_800_000_000, 0)

func broadcast(t testing.TB, length time.Duration) (packets []origin.Packet) {
	all, err := origin.Channel{Name: "one", Bitrate: 1_000_000}.Packets(start)
	if err != nil {
		t.Fatal(err)
	}
	for p := range all {
		if p.Time.Sub(start) >= length {
			break
		}
		p.Payload = bytes.Clone(p.Payload)
		packets = append(packets, p)
	}
	return packets
}

func TestEachFaultIsCountedAsWhatItIs(t *testing.T) {
	const video, mapPID = 0x100, 0x1000
	null := ts.New(ts.NullPID, false)
	// without replaces a PID's packets from 3 s on, for some time.
	without := func(pid uint16, length time.Duration) func(*ts.Packet, time.Duration) {
		return func(p *ts.Packet, at time.Duration) {
			if p.PID() == pid && at >= 3*time.Second && at < 3*time.Second+length {
				*p = null
			}
		}
	}
	retimed := func(by time.Duration) func(*ts.Packet, time.Duration) {
		return func(p *ts.Packet, at time.Duration) {
			if at >= 3*time.Second {
				p.Shift(int64(by.Seconds() * ts.ClockRate))
			}
		}
	}
	sound := broadcast(t, 20*time.Second)
	for name, c := range map[string]struct {
		harm func(*ts.Packet, time.Duration)
		want []Check
	}{
		"none":        {func(*ts.Packet, time.Duration) {}, nil},
		"no PAT":      {without(ts.PATPID, 1200*time.Millisecond), []Check{PAT, Continuity}},
		"no PMT":      {without(mapPID, 1200*time.Millisecond), []Check{Continuity, PMT}},
		"no video":    {without(video, time.Minute), []Check{PID}},
		"a late PCR":  {retimed(200 * time.Millisecond), []Check{PCRRepetition}},
		"a PCR break": {retimed(time.Minute), []Check{PCRStep}},
	} {
		var record Record
		m := NewMonitor(&record, true)
		for _, p := range sound {
			payload, at := bytes.Clone(p.Payload), p.Time.Sub(start)
			for packet := range slices.Chunk(payload, ts.PacketSize) {
				c.harm((*ts.Packet)(packet), at)
			}
			m.Packet(payload, true, 0, at, at)
		}
		var got []Check
		for check := range Checks {
			if record.Errors[check].Load() > 0 {
				got = append(got, check)
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s gives %v, want %v", name, got, c.want)
		}
	}
}

func TestDeliveryIndex(t *testing.T) {
	var record Record
	m, shifted := NewMonitor(&record, true), NewMonitor(&record, false)
	for i, p := range broadcast(t, 8*time.Second) {
		due, lost := p.Time.Sub(start), 0
		arrival := due
		if due >= 3*time.Second { // a stall, and then all that was held up
			arrival = max(due, 3300*time.Millisecond)
		}
		if i == 500 {
			lost = 2
		}
		m.Packet(p.Payload, true, lost, due, arrival)
		shifted.Packet(p.Payload, true, 0, due, due+time.Second)
	}
	r := record.Recent.Load()
	if r.DelayFactor != 300*time.Millisecond || r.LossRate != 14 || record.Lost.Load() != 2 || r.Bitrate < 990_000 || r.Bitrate > 1_010_000 {
		t.Errorf("got %+v", r)
	}
}

func BenchmarkPacket(b *testing.B) {
	packets, m := broadcast(b, 16*time.Second), NewMonitor(new(Record), true)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		at := time.Duration(i) * 10 * time.Millisecond
		m.Packet(packets[i%len(packets)].Payload, true, 0, at, at)
	}
}
