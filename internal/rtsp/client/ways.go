package client

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A medium is what a track travels by.
type medium string

const (
	byTCP       medium = "TCP"
	byUDP       medium = "UDP"
	byMulticast medium = "multicast"
)

// A way is one transport to ask for.
type way struct {
	profile string
	medium  medium
}

// allWays are offered one at a time, since some origins refuse a list.
var allWays = []way{
	{"RTP/AVPF/TCP", byTCP},
	{"RTP/AVP/TCP", byTCP},
	{"RTP/AVPF", byUDP},
	{"RTP/AVP", byUDP},
	{"MP2T/RTP/TCP", byTCP},
	{"MP2T/RTP/UDP", byUDP},
	{"MP2T/TCP", byTCP},
	{"MP2T/UDP", byUDP},
	{"RTP/AVP/UDP", byUDP},
	{"RAW/RAW/UDP", byUDP},
	{"RTP/AVP", byMulticast},
	{"RTP/AVP/UDP", byMulticast},
	{"MP2T/RTP/UDP", byMulticast},
	{"RAW/RAW/UDP", byMulticast},
}

// ways returns those that may be asked for, in order.
func (s Source) ways() []way {
	if s.Peer {
		return allWays[1:2]
	}
	// TCP stands in for UDP that was asked for by name only once that has proved silent.
	ways := slices.DeleteFunc(slices.Clone(allWays), func(w way) bool {
		return !s.allows(w.medium) && (s.Transport != "udp" || !s.Habits.has(deliversBy(w.medium)))
	})
	return putFirst(ways, func(w way) bool { return s.Habits.has(deliversBy(w.medium)) })
}

// allows reports whether the Transport setting allows a medium. Multicast is UDP too.
func (s Source) allows(m medium) bool {
	return s.Transport == "" || strings.EqualFold(s.Transport, string(m)) || s.Transport == "udp" && m == byMulticast
}

func putFirst(ways []way, wanted func(way) bool) []way {
	first := slices.DeleteFunc(slices.Clone(ways), func(w way) bool { return !wanted(w) })
	return append(first, slices.DeleteFunc(slices.Clone(ways), wanted)...)
}

func without(ways []way, m medium) []way {
	return slices.DeleteFunc(slices.Clone(ways), func(w way) bool { return w.medium == m })
}

// suited returns the ways that can carry a track, in order.
func suited(ways []way, t wire.Track, m wire.Media) []way {
	if !t.Feedback().Profile {
		ways = slices.DeleteFunc(slices.Clone(ways), func(w way) bool { return strings.Contains(w.profile, "AVPF") })
	}
	if m.Raw {
		return putFirst(ways, func(w way) bool { return strings.HasPrefix(w.profile, "RAW/") })
	}
	return slices.DeleteFunc(slices.Clone(ways), func(w way) bool { return t.Encoding != "MP2T" && !strings.HasPrefix(w.profile, "RTP/") })
}

// offer returns the Transport header that asks for an inlet to be fed this way.
func (w way) offer(in *inlet, m wire.Media) string {
	switch {
	case w.medium == byTCP:
		return fmt.Sprintf("%s;unicast;interleaved=%d-%d", w.profile, in.channels[0], in.channels[1])
	case w.medium == byUDP:
		return fmt.Sprintf("%s;unicast;client_port=%d-%d", w.profile, in.sockets[0].Port(), in.sockets[1].Port())
	case m.Port != 0:
		return fmt.Sprintf("%s;multicast;port=%d-%d", w.profile, m.Port, m.Port+1)
	}
	return w.profile + ";multicast"
}

// granted returns the medium that a reply grants, which need not be the one asked
// for. A reply that does not tell is taken to agree.
func (w way) granted(o wire.Offer) medium {
	profile := strings.ToUpper(o.Profile)
	hasPorts := o.ClientPorts != nil || o.ServerPorts != nil
	switch {
	case strings.HasSuffix(profile, "/TCP"), o.ChannelOf != nil && (w.medium == byTCP || !hasPorts):
		return byTCP
	case o.Multicast, o.Group.IsValid():
		return byMulticast
	case hasPorts, w.medium == byTCP && strings.HasSuffix(profile, "/UDP"):
		return byUDP
	}
	return w.medium
}
