package streamer

import (
	"net/netip"
	"time"

	"github.com/pion/rtcp"

	"github.com/tsproxy/tsproxy/internal/sequence"
	"github.com/tsproxy/tsproxy/internal/sock"
)

// takeFeedback takes a datagram's report and repairs what it asks for, if the stream goes
// to the address that it came from.
func (s *Streamer) takeFeedback(d sock.Datagram) {
	if report := (rtcp.ReceiverReport{}); report.Unmarshal(d.Data) == nil && len(report.Reports) > 0 {
		if e := s.rtp.find(d.From.Addr(), func(e *endpoint) bool { return e.ssrc == report.Reports[0].SSRC }); e != nil {
			e.viewer.takeReports(report.Reports)
		}
	}
	sequence.ReadNacks(d.Data, mostWanted, func(ssrc uint32, numbers []uint16) {
		if e := s.rtp.find(d.From.Addr(), func(e *endpoint) bool { return e.ssrc == ssrc }); e != nil {
			e.viewer.Repair(e.track, numbers)
		}
	})
}

// A viewer is gone when the network has said so for goneAfter, without a break of
// over reportGap. ARP, which gives up after 3 s, says so that often.
const goneAfter, reportGap = 5 * time.Second, 4500 * time.Millisecond

// unreachable takes a report that nothing listens at an address, or that its host is not there.
func (p *port) unreachable(addr netip.AddrPort, now time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, e := range p.endpoints[addr.Addr()] {
		if e.addr() != addr {
			continue
		}
		if e.lastMissed == 0 || now-e.lastMissed > reportGap || int64(e.firstMissed) < e.viewer.heard.Load() {
			e.firstMissed = now
		}
		if e.lastMissed = now; now-e.firstMissed >= goneAfter {
			e.viewer.gone.Store(true)
		}
	}
}
