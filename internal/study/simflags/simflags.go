// Package simflags has the flags of the commands that play a simulator's scenario.
package simflags

import (
	"github.com/spf13/pflag"

	"github.com/tsproxy/tsproxy/internal/study/sim"
)

// Add binds a flag to each setting of the nodes and of the evening. What s holds
// now is the default.
func Add(flags *pflag.FlagSet, s *sim.Scenario) {
	flags.Var(&s.Topology, "topology", "single, hierarchy or cooperative")
	flags.IntVar(&s.Nodes, "nodes", 0, "number of nodes that viewers ask (default 1, or 6 if cooperative)")
	flags.Var(&s.Policy, "policy", "cfe, cfs, cfa, gap, fixed or none")
	flags.Var(&s.Memory, "memory", "memory of each node")
	flags.Var(&s.Interval, "interval", "time over which a policy counts requests")
	flags.Var(&s.Window, "window", "window of the policy fixed (default: as much as fits)")
	flags.Lookup("window").DefValue = ""
	flags.BoolVar(&s.Weighted, "weighted", false, "count requests by distance")
	flags.Var(&s.Linger, "linger", "time that a feed stays open without viewers")
	flags.Var(&s.GOP, "gop", "time from one key frame to the next")
	flags.Var(&s.Bitrate, "bitrate", "bitrate of a channel")
	flags.Var(&s.Evening, "evening", "thesis: all start over; live: 200 channels, most viewers live, with zaps, pauses and rewinds")
	flags.IntVar(&s.Viewers, "viewers", 0, "number of viewers over the evening (default 5000 in the live one)")
	flags.IntVar(&s.Requests, "requests", s.Requests, "number of requests in the thesis's evening, one for each viewer")
	flags.IntVar(&s.Channels, "channels", s.Channels, "number of channels")
	flags.IntVar(&s.Programmes, "programmes", s.Programmes, "number of programmes on each channel")
	flags.Var(&s.Programme, "programme", "length of a programme")
	flags.Var(&s.Stagger, "stagger", "time by which each channel's schedule follows the last one's")
	flags.Var(&s.HalfLife, "half-life", "time in which requests for a programme halve")
	flags.Var(&s.RequestPeriod, "request-period", "time from a programme's start to its last request")
	flags.Float64Var(&s.Zipf, "zipf", s.Zipf, "Zipf exponent of popularity among a channel's programmes")
	flags.Float64Var(&s.ChannelZipf, "channel-zipf", s.ChannelZipf, "Zipf exponent of popularity among channels")
	flags.Uint64Var(&s.Seed, "seed", s.Seed, "seed of the random requests")
	flags.Var(&s.RequestsCSV, "requests-csv", "play the requests in this CSV `file` instead of random ones; repeat it for several")
}
