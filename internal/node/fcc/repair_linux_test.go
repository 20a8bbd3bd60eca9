package fcc

import (
	"encoding/binary"
	"fmt"
	"testing"
	"time"

	"github.com/pion/rtp"
)

// wantRepairs checks for retransmissions of these packets, in this order.
func (b *box) wantRepairs(c *channel, packets ...int) {
	b.Helper()
	var want []rtp.Packet
	for i, n := range packets {
		p := c.packet(n)
		p.Payload = append(binary.BigEndian.AppendUint16(nil, p.SequenceNumber), p.Payload...)
		if p.PayloadType, p.SSRC = 96, ^c.ssrc; len(b.packets) > 0 {
			p.SequenceNumber = b.packets[0].SequenceNumber + uint16(i)
		}
		want = append(want, p)
	}
	b.wantPackets(want)
}

func TestRepairsComeInTheOrderOfAsking(t *testing.T) {
	w := newWorld(t, 0)
	c, b := w.channels[0], w.box("127.0.0.2")
	c.missed = func(n int) bool { return n == 2400 }
	w.pass(10 * time.Second)
	const tooOld, oldest, soon, never = 100, 2500 - 750, 2510, 9000
	for _, n := range []int{tooOld, oldest, 2399, 2400, 2401, 2401, soon, never, 2499} {
		b.nack(c.ssrc, c.number(n))
	}
	b.nack(c.ssrc+1, c.number(2498))
	w.pass(100 * ms)
	b.wantRepairs(c, oldest, 2399, 2401, soon, 2499)
	if s := w.stats(); s.Repaired != 5 || s.Unrepaired != 4 {
		t.Errorf("got %+v", s)
	}
}

func TestChannelsOfOneSSRCAreToldApart(t *testing.T) {
	w := newWorld(t, 0)
	one := w.channels[0]
	two, twin := w.addChannel("233.252.0.2:5000", one.ssrc, 7000), w.addChannel("233.252.0.3:5000", one.ssrc, firstNumber+20)
	w.pass(3 * time.Second)
	byNumber, byGroup, unclear := w.box("127.0.0.2"), w.box("127.0.0.2"), w.box("127.0.0.2")
	byNumber.nack(one.ssrc, two.number(740))
	byGroup.nack(binary.BigEndian.Uint32(twin.Group.Addr().AsSlice()), twin.number(700))
	unclear.nack(one.ssrc, one.number(740))
	w.pass(20 * ms)
	byNumber.wantRepairs(two, 740)
	byGroup.wantRepairs(twin, 700)
	unclear.wantRepairs(one)
}

func TestFloodOfNacksBringsLittle(t *testing.T) {
	flood := func(w *world) (speed float64) {
		c, began := w.channels[0], w.now
		for i := range 300 {
			var numbers []uint16
			for n := range 100 {
				numbers = append(numbers, c.number(c.aired-100+n))
			}
			w.boxes[i%len(w.boxes)].nack(c.ssrc, numbers...)
			w.pass(10 * ms)
		}
		for _, b := range w.boxes {
			speed += b.speed(began.Add(time.Second), w.now)
		}
		return speed
	}
	t.Run("from many ports", func(t *testing.T) {
		w := newWorld(t, 3*time.Second)
		for range 20 {
			w.box("127.0.0.2")
		}
		if speed := flood(w); speed == 0 || speed > 0.31 {
			t.Errorf("one address gets %.2f times the channel's rate", speed)
		}
	})
	t.Run("from many addresses", func(t *testing.T) {
		w := newWorld(t, 3*time.Second)
		w.settings.RepairRate = 2 * channelRate
		for i := range 20 {
			w.box(fmt.Sprint("127.0.1.", i+1))
		}
		if speed := flood(w); speed < 1.8 || speed > 2.05 {
			t.Errorf("all get %.2f times the channel's rate", speed)
		}
	})
	t.Run("with repair off", func(t *testing.T) {
		w := newWorld(t, 3*time.Second)
		w.settings.RepairRate = 0
		if w.box("127.0.0.2"); flood(w) > 0 {
			t.Error("repairs were sent")
		}
	})
}

func TestLedgerStaysShort(t *testing.T) {
	w := newWorld(t, time.Minute)
	l := w.channels[0].Ledger
	if held := time.Duration(len(l.entries)) * packetEvery; held < RepairTime || held > RepairTime+5*time.Second || len(l.marks) > 6 {
		t.Errorf("it has %v of packets, and %d marks", held, len(l.marks))
	}
}
