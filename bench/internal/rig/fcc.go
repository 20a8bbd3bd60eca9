package rig

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/proxy"
)

const fccSettings = `listen: 127.0.0.1:0
http: 127.0.0.1:0
fcc: {listen: "127.0.0.1:0", networks: [127.0.0.0/8]}
channels: [{name: one, source: "rtp://%v", interface: %s, keep: 1m}]
`

// FCC starts a node that gives boxes on loopback bursts of a group. It returns their server's
// address, once the node has had the group for two of the usual GOPs.
func (r *Rig) FCC(ctx context.Context, group netip.AddrPort, link string) (server netip.AddrPort, err error) {
	const settled = 4 * time.Second
	node, err := r.serve(ctx, NodeSettings{Name: "tsproxy", Channels: 1}, fmt.Sprintf(fccSettings, group, link))
	if err != nil {
		return server, err
	}
	err = node.Await(ctx, "receive the group", settled, func(s proxy.Status) bool {
		server, _ = netip.ParseAddrPort(s.FCC.Listen)
		return slices.ContainsFunc(s.Channels[0].Segments, func(s proxy.SegmentStatus) bool { return s.To.Sub(s.From) >= settled })
	})
	return server, err
}
