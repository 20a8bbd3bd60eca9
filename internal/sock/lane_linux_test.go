package sock

import (
	"net/netip"
	"testing"
	"time"
)

func TestClosedPortIsReportedAndCostsOthersNothing(t *testing.T) {
	u, there, gone := listen(t, "127.0.0.1"), listen(t, "127.0.0.1"), listen(t, "127.0.0.1")
	reports := make(chan netip.AddrPort, 1000)
	u.Isolate(func(addr netip.AddrPort) { reports <- addr }, func(Datagram) {})
	gone.Close()
	destinations := []*Destination{u.Destination(gone.Addr(), netip.Addr{}), u.Destination(there.Addr(), netip.Addr{})}
	for range 20 {
		var b Batch
		for _, d := range destinations {
			b.Add(d, nil, []byte("x"))
		}
		if refused := u.Send(&b); refused > 0 {
			t.Fatalf("%d refused", refused)
		}
	}
	collect(t, there, 20)
	_ = u.Receive(time.Now().Add(time.Millisecond), func(Datagram) error { return nil })
	if len(reports) == 0 || <-reports != gone.Addr() || destinations[1].wire.lane.Load() != nil {
		t.Error("the closed port was not reported, or the other has left the shared socket")
	}
}

func TestLaneSendsFromTheSharedPortAndTakesOnlyItsOwn(t *testing.T) {
	for _, ip := range []netip.Addr{netip.MustParseAddr("127.0.0.1"), {}} {
		u, err := Listen(ip, 0)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(u.Close)
		viewer, other := listen(t, "127.0.0.1"), listen(t, "127.0.0.1")
		var aside []Datagram
		u.Isolate(func(netip.AddrPort) {}, func(d Datagram) { aside = append(aside, d) })
		d := u.Destination(viewer.Addr(), netip.MustParseAddr("127.0.0.1"))
		_ = u.wire.socket.Control(func(fd uintptr) { d.wire.lane.Store(u.newLane(int(fd), d)) })
		if d.wire.lane.Load().fd < 0 {
			t.Fatal("it has no socket")
		}
		var b Batch
		b.Add(d, []byte("a"), []byte("b"))
		b.Add(d, []byte("c"), []byte("d"))
		u.Send(&b)
		got := collect(t, viewer, 2)
		if string(got[1].Data) != "cd" || int(got[1].From.Port()) != u.Port() {
			t.Fatalf("got %q from %s", got[1].Data, got[1].From)
		}

		for _, from := range []*UDP{viewer, other, other, other} {
			b.Add(from.Destination(got[1].From, netip.Addr{}), nil, []byte("x"))
			from.Send(&b)
		}
		collect(t, u, 3)
		for range 8 {
			d.Ready()
			time.Sleep(time.Millisecond)
		}
		if d.Close(); len(aside) != 1 || aside[0].From != viewer.Addr() {
			t.Errorf("the lane has had %v", aside)
		}
	}
}
