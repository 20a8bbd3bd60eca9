package replay

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/proxy"
)

const (
	// patience is how long a cluster may take to form, and feeds to close.
	patience = 30 * time.Second
	anyPort  = "127.0.0.1:0"
)

// A site is the origin and the nodes of one run.
type site struct {
	evening

	// paths has the path of each channel, as a name from a file may not make one.
	paths  map[string]string
	origin *origin.Server
	nodes  []*proxy.Node // as the simulator lists them, with a parent last
}

// start gives each of the simulator's nodes a real twin. They have the same
// names, by which a cluster breaks ties.
func (s *site) start(ctx context.Context, twins []sim.Cache, log *slog.Logger) (err error) {
	listings := newGuide(s.requests, s.zero)
	if err := s.startOrigin(listings.channels()); err != nil {
		return err
	}
	source, cluster := s.origin.Addr(), proxy.Cluster{Bind: anyPort}
	for i, twin := range slices.Backward(twins) {
		config := proxy.Config{Listen: anyPort, Node: twin.Name, Memory: int64(s.Memory[0]), Guide: listings, Logger: log.With("node", twin.Name)}
		if config.Policy, err = s.NewPolicy(); err != nil {
			return err
		}
		for channel, path := range s.paths {
			config.Channels = append(config.Channels, proxy.Channel{Name: path, GuideID: channel, Source: "rtsp://" + source + "/" + path})
		}
		if s.Topology == sim.Cooperative {
			config.Cluster = new(cluster)
		}
		node, err := proxy.Start(config)
		if err != nil {
			return fmt.Errorf("starting %s: %w", twin.Name, err)
		}
		s.nodes = slices.Insert(s.nodes, 0, node)
		switch {
		case s.Topology == sim.Cooperative:
			cluster.Join = append(slices.Clone(cluster.Join), node.ClusterStatus().Gossip)
		case s.Topology == sim.Hierarchy && i == len(twins)-1:
			source = node.Addr().String()
		}
	}
	return await(ctx, "the nodes did not form a cluster", func() bool {
		return s.Topology != sim.Cooperative ||
			!slices.ContainsFunc(s.nodes, func(n *proxy.Node) bool { return n.Status().ClusterNodes < len(s.nodes) })
	})
}

func (s *site) startOrigin(channels []string) (err error) {
	config := origin.Config{Archive: origin.DefaultArchive, KeyFramesOnly: true}
	for _, r := range s.requests {
		config.Archive = max(config.Archive, r.Time-r.Position+time.Hour)
	}
	s.paths = map[string]string{}
	for i, channel := range channels {
		s.paths[channel] = fmt.Sprint("ch", i+1)
		config.Channels = append(config.Channels, origin.Channel{Name: s.paths[channel], Bitrate: int64(s.Bitrate)})
	}
	s.origin, err = origin.Start(config)
	return err
}

// awaitQuiet waits out the feeds that linger after the last viewer, which cost the origin too.
func (s *site) awaitQuiet(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return await(ctx, "the nodes did not close their feeds", func() bool { return s.origin.Stats().Playing == 0 })
}

func await(ctx context.Context, failure string, holds func() bool) error {
	for began := time.Now(); !holds(); {
		if time.Since(began) > patience {
			return fmt.Errorf("%s within %v", failure, patience)
		}
		if err := measure.Sleep(ctx, 20*time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}

// measure reads the counters into a run whose viewers have left.
func (s *site) measure(run *Run) {
	share := func(bytes int64) float64 { return float64(bytes) / float64(max(run.Viewers.Bytes, 1)) }
	sent := s.origin.Stats()
	run.OriginShare, run.OriginSessions, run.PeakOriginStreams = share(sent.Bytes), sent.Plays, sent.Peak
	run.Void = run.Viewers.fault()
	for _, node := range s.nodes {
		n := node.Status()
		run.Nodes = append(run.Nodes, Node{
			Name: n.Node, SentShare: share(n.SentBytes), SourceShare: share(n.SourceBytes), PeerShare: share(n.PeerBytes),
			Requests: n.Requests, Handovers: n.Handovers, Jumps: n.Jumps, Merges: n.Merges, LateSends: n.LateSends,
		})
	}
}

func (s *site) close() {
	var closing sync.WaitGroup
	for _, node := range s.nodes {
		closing.Go(node.Close)
	}
	closing.Wait()
	if s.origin != nil {
		s.origin.Close()
	}
}
