package player

import (
	"net"
	"net/netip"
	"testing"
	"time"
)

func TestEveryDatagramIsDeliveredOrReportedDropped(t *testing.T) {
	r, err := NewReceiver(HeaderSize, time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	const sent, size = 3000, 1328
	var delivered int64
	began := Now()
	p, err := r.open(netip.MustParseAddr("127.0.0.1"), func(p Packet) {
		if delivered++; p.Size != size || len(p.Data) != HeaderSize || p.Arrival < began || p.Arrival > Now() {
			t.Errorf("delivered %+v", p)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	socket, err := net.DialUDP("udp", nil, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: p.number})
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	for range sent {
		if _, err := socket.Write(make([]byte, size)); err != nil {
			t.Fatal(err)
		}
	}
	if dropped := p.close(); dropped == 0 || delivered == 0 || delivered+dropped != sent {
		t.Errorf("of %d, %d were delivered and %d dropped", sent, delivered, dropped)
	}
}
