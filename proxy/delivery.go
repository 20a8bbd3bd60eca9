package proxy

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"strings"
	"syscall"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/internal/sock"
	"github.com/tsproxy/tsproxy/streamer"
)

func (c *Config) validateDelivery() *ConfigError {
	const leastPeakRate, largestDSCP, mostLiveSpeed = 100_000, 63, 2
	switch c.Repair {
	case "", "auto", "plain", "rtx", "off":
	default:
		return invalid("repair", "%q is not known; use auto, plain, rtx or off", c.Repair)
	}
	switch {
	case c.DSCP < 0 || c.DSCP > largestDSCP:
		return invalid("dscp", "%d is out of range; give a number from 0 to 63, or a name such as CS3 or AF41", c.DSCP)
	case c.LiveSpeed != 0 && !(c.LiveSpeed >= 1 && c.LiveSpeed <= mostLiveSpeed):
		return invalid("live_speed", "%v is out of range; give a number from 1 to 2, such as 1.25", c.LiveSpeed)
	case c.LiveLead < 0:
		return invalid("live_lead", "it is negative; give as much as viewers' boxes can buffer, such as 1s")
	case c.PeakRate != 0 && c.PeakRate < leastPeakRate:
		return invalid("peak_rate", "%d bit/s is too little; give a rate that viewers' lines can take, with its unit, such as 10M", c.PeakRate)
	}
	return nil
}

func (n *Node) streamerOptions() streamer.Options {
	options := streamer.Options{PeakRate: n.config.PeakRate, DSCP: n.config.DSCP}
	if n.config.Repair != "off" {
		options.Cache = n.cache
	}
	return options
}

func (n *Node) openStreamer() (err error) {
	if n.streamer, err = streamer.Listen(sock.AddrPort(n.address).Addr(), n.config.RTPPort, n.streamerOptions()); err != nil {
		return fmt.Errorf("opening the RTP ports: %w; choose another rtp_port", err)
	}
	return nil
}

func (n *Node) listenForRTSP() (net.Listener, error) {
	var config net.ListenConfig
	if n.config.DSCP != 0 {
		config.SetMultipathTCP(false) // which cannot be marked over IPv6
	}
	return config.Listen(context.Background(), "tcp", n.config.Listen)
}

// mark gives the DSCP to the connections that a listener will accept.
func (n *Node) mark(l net.Listener) error {
	if n.config.DSCP == 0 {
		return nil
	}
	raw, err := l.(syscall.Conn).SyscallConn()
	if err == nil {
		err = sock.Mark(raw, n.config.DSCP)
	}
	if err != nil {
		return fmt.Errorf("%w; leave dscp out", err)
	}
	return nil
}

// repairFor returns what to offer the player that has made a request. No one offer
// suits all: what one needs, another refuses.
func (n *Node) repairFor(r *server.Request) wire.Repair {
	agent := strings.ToLower(r.Header.Get("User-Agent"))
	switch setting := n.config.Repair; {
	case setting == "off", r.Origin.IsValid(): // the origin has described it
		return wire.NoRepair
	case len(r.Via) > 0:
		return wire.Mentioned
	case setting == "plain":
		return wire.Resends
	case setting == "rtx", strings.Contains(agent, "gstreamer"):
		return wire.Retransmissions
	case strings.Contains(agent, "lavf"), strings.Contains(agent, "mpv"):
		return wire.Resends
	}
	return wire.Mentioned
}

// pacing returns how a viewer is sent its channel.
func (n *Node) pacing(live, proxy bool) streamer.Pacing {
	const usualSpeed, usualLead = 1.25, time.Second
	p := streamer.Pacing{Proxy: proxy}
	if live {
		p.Speed, p.Lead = cmp.Or(n.lineup().LiveSpeed, usualSpeed), cmp.Or(n.lineup().LiveLead, usualLead)
	}
	if live && proxy {
		p.Speed = usualSpeed // any will do
	}
	return p
}
