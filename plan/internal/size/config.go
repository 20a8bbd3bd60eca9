package size

import (
	"fmt"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/plan/internal/nodefile"
)

// AddConfig sets Config to a configuration for "tsproxy serve" that carries out the
// recommendation. All nodes of a cluster can run the same.
func (r *Result) AddConfig() error {
	s, memory := r.asked, r.Memory
	if r.Recommended != nil {
		memory = r.Recommended.Memory
	}
	config, err := nodefile.Start(s.Settings)
	if err != nil {
		return err
	}
	config = nodefile.With(config, "memory", max(memory, nodefile.LeastMemory).String())
	config = nodefile.With(config, "policy", nodefile.With(nodefile.With(nil, "name", s.Policy.String()), "interval", s.Interval.String()))
	if s.File() == "" {
		if err := nodefile.CheckOrigin("origin", s.Origin); err != nil {
			return err
		}
		config = nodefile.With(config, "origin", s.Origin)
	}
	comments := []string{r.Report().Answer}
	if s.Keep > 0 {
		config = nodefile.With(config, "channels", r.keptItems(config))
		if s.File() == "" && r.Demand == nil {
			comments = append(comments, "Only listed channels are kept: put in the real names and sources.")
		}
	}
	if s.Nodes > 1 && (len(s.Hosts) > 0 || nodefile.Get[nodefile.Map](config, "cluster") == nil) {
		hosts := slices.Clone(s.Hosts)
		comments = append(comments, fmt.Sprintf("Run this file on all %s nodes. Its cluster key is new; keep it secret.", report.Int(s.Nodes)))
		if len(hosts) == 0 {
			comments = append(comments, "Under join, put in the addresses of some of them, or plan again with --hosts.")
			for i := range min(s.Nodes, 3) {
				hosts = append(hosts, sim.NodeName(i)+".example:7946")
			}
		}
		if len(r.played.NodeNames) > 0 {
			comments = append(comments, "The demand was that of "+report.List(r.played.NodeNames)+".")
		}
		config = nodefile.With(nodefile.Without(config, "node"), "cluster", nodefile.Cluster(hosts))
	} else if len(r.played.NodeNames) == 1 && s.Nodes == 1 && s.Config == "" {
		config = nodefile.With(config, "node", r.played.NodeNames[0])
	}
	r.Config, err = nodefile.Text(config, comments...)
	return err
}

func (r *Result) keptItems(config nodefile.Map) []nodefile.Map {
	items := nodefile.ItemsFor(config, r.channels.Channels)
	if r.asked.File() == "" {
		items = nodefile.ItemsAt(r.asked.Origin, r.channels.Channels)
	}
	for i, c := range r.channels.Channels {
		items[i] = nodefile.WithKeep(items[i], c)
	}
	return items
}
