package yardstick

import (
	"context"
	"net"
	"testing"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

func TestTheFloorSendsEachViewerAWholeChannel(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	address, ended := make(chan net.Addr, 1), make(chan error, 1)
	go func() { ended <- Floor(ctx, loopback, func(a net.Addr) { address <- a }) }()
	url := "rtsp://" + rtsptest.Take(t, address).String() + "/one"
	a, _ := rtsptest.Watch(t, url, "udp")
	b, _ := rtsptest.Watch(t, url, "udp")
	for _, v := range []*rtsptest.Viewer{a, b} {
		last := v.Next()
		for range 30 {
			p := v.Next()
			const step = clockRate / PacketRate
			if ticks := p.Timestamp - last.Timestamp; len(p.Payload) != PayloadSize || p.SequenceNumber != last.SequenceNumber+1 || ticks != step && ticks != step+1 {
				t.Fatalf("after %+v came %+v, with %d bytes", last.Header, p.Header, len(p.Payload))
			}
			last = p
		}
	}
	stop()
	if err := rtsptest.Take(t, ended); err != nil {
		t.Error(err)
	}
}
