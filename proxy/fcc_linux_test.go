package proxy_test

import (
	"net/netip"
	"testing"
	"time"
)

func TestBurstComesFromTheAddressThatWasAsked(t *testing.T) {
	t.Parallel()
	h := newHeadEnd(t).start(t)
	config := fccConfig(h, time.Minute)
	config.FCC.Listen = ":0"
	port := netip.MustParseAddrPort(start(t, config).Status().FCC.Listen).Port()
	boxAt(t, netip.AddrPortFrom(netip.MustParseAddr("127.0.0.9"), port).String()).awaitBurst(h)
}
