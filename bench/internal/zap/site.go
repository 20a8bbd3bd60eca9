package zap

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"runtime"

	"github.com/tsproxy/tsproxy/bench/internal/rig"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
)

// RunOnLoopback first sends a channel to a group that does not leave the machine, and starts a node for it.
func (c Crowd) RunOnLoopback(ctx context.Context, tsproxy string, channel origin.Channel) (*Result, error) {
	if runtime.GOOS != "linux" {
		return nil, errors.New("multicast on loopback takes Linux; name a group, and a server with --server")
	}
	group := netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 255, byte(rand.N(250)), byte(rand.N(250))}), 20_000+2*rand.N[uint16](5000))
	stop, err := rig.Broadcast(group, channel)
	if err != nil {
		return nil, err
	}
	defer stop()

	r, err := rig.New(tsproxy)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	if c.Server, err = r.FCC(ctx, group, "lo"); err != nil {
		return nil, err
	}
	c.Groups, c.Interface, c.From = []multicast.Group{{Address: group}}, "lo", netip.AddrFrom4([4]byte{127, 1, 0, 1})
	return c.Run(ctx)
}
