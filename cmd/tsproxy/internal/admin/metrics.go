package admin

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/tsproxy/tsproxy/internal/version"
	"github.com/tsproxy/tsproxy/proxy"
)

// metrics has a registry of its own, so that one process can run many nodes.
func metrics(c collector) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(c, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

// A collector reads the node once for each scrape. No label's value comes from a viewer
// or a peer. Unless it is asked for channels, the number of series is fixed.
type collector struct {
	node     Node
	channels bool
}

// Describe names nothing, which leaves each metric defined in one place.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(to chan<- prometheus.Metric) {
	out, status := sink(to), c.node.Status()
	out.state(&status)
	out.traffic(&status)
	out.requests(&status)
	if status.FCC != nil {
		out.boxes(status.FCC)
	}
	out.health(&status)
	for i := range status.Channels {
		if c.channels && status.Channels[i].Listed {
			out.channel(&status.Channels[i])
		}
	}
}

type sink chan<- prometheus.Metric

func (out sink) state(s *proxy.Status) {
	var segments, down, ready int64
	for _, ch := range s.Channels {
		segments += int64(len(ch.Segments))
		if ch.Listed && ch.Health.Failing {
			down++
		}
	}
	if s.Ready {
		ready = 1
	}
	out.by(prometheus.GaugeValue, "build_info", "Always 1, with the version as a label.", "version", map[string]int64{version.Current().Version: 1})
	out.gauge("ready", "Whether the node takes new viewers.", ready)
	out.gauge("channels", "Channels known to the node.", int64(len(s.Channels)))
	out.gauge("sources_down", "Channels that are watched, kept or asked for, and whose source fails.", down)
	out.gauge("viewers", "RTSP sessions, those of other proxies included.", int64(s.Viewers))
	out.gauge("feeds", "Upstream sessions.", int64(s.Feeds))
	out.gauge("segments", "Segments in the cache.", segments)
	out.gauge("cluster_nodes", "Nodes in the cluster, this one included; 0 outside a cluster.", int64(s.ClusterNodes))
	out.gauge("cache_capacity_bytes", "Size of the cache.", s.MemoryBytes)
	out.by(prometheus.GaugeValue, "cache_used_bytes", "Memory that segments take, by part.", "part",
		map[string]int64{"S": s.PartBytes.S, "L1": s.PartBytes.L1, "L2": s.PartBytes.L2, "uncached": s.PartBytes.Uncached})
}

func (out sink) health(s *proxy.Status) {
	warnings, errors := map[string]int64{"guide": 0, "archive": 0, "keep": 0, "reload": 0, "restart": 0, "upgrade": 0}, map[string]int64{}
	for _, w := range s.Warnings {
		warnings[w.Kind] = 1
	}
	for _, ch := range s.Channels {
		for check, count := range ch.Health.Errors {
			if ch.Listed {
				errors[check] += count
			}
		}
	}
	out.by(prometheus.GaugeValue, "warning", "Whether something needs putting right, by its kind.", "kind", warnings)
	out.by(prometheus.CounterValue, "stream_errors_total", "Errors of TR 101 290 in listed channels, by the check.", "check", errors)
	out.by(prometheus.CounterValue, "stalls_total", "Waits of over 200 ms that viewers have had, by the cause.", "cause", s.Stalls)
	out.by(prometheus.CounterValue, "failed_requests_total", "Requests of viewers that were refused, by the status.", "status", s.FailedRequests)
}

func (out sink) traffic(s *proxy.Status) {
	out.by(prometheus.CounterValue, "received_bytes_total", "RTP payload received, by where it came from.", "from",
		map[string]int64{"source": s.SourceBytes, "peer": s.PeerBytes})
	out.counter("sent_bytes_total", "RTP payload sent.", s.SentBytes)
	out.counter("sent_packets_total", "RTP packets sent.", s.SentPackets)
	out.counter("unsent_packets_total", "Datagrams that the system would not send.", s.UnsentPackets)
	out.counter("dropped_packets_total", "Datagrams that a queue in this machine dropped, and that were sent again.", s.DroppedPackets)
	out.by(prometheus.CounterValue, "repairs_total", "Packets that viewers asked for again, by the result.", "result", s.Repairs)
	out.by(prometheus.CounterValue, "upstream_mended_total", "Packets lost on their way to this node and had after all, by how.", "by", s.Mended)
	out.counter("late_sends_total", "Sends to a viewer that were more than 20 ms late.", s.LateSends)
	out.counter("upstream_lost_packets_total", "Packets lost on their way to this node.", s.LostPackets)
	out.by(prometheus.CounterValue, "upstream_discarded_total", "What sources sent and viewers do not get, by the reason.", "reason", s.Discarded)
	out.counter("archive_failures_total", "Requests for the past that a source refused or failed.", s.ArchiveFailures)
}

func (out sink) requests(s *proxy.Status) {
	out.by(prometheus.CounterValue, "requests_total", "Requests for a position, by where the media came from.", "from",
		map[string]int64{"cache": s.Requests.Cache, "peer": s.Requests.Peer, "source": s.Requests.Source})
	out.by(prometheus.CounterValue, "verdicts_total", "Verdicts of the policy, by action.", "action", s.Verdicts)
	out.by(prometheus.CounterValue, "refusals_total", "Refusals, by the limit that was reached.", "limit", s.Refusals)
	out.counter("handovers_total", "Times that a viewer needed another source.", s.Handovers)
	out.counter("jumps_total", "Handovers that found no source for the next packet.", s.Jumps)
	out.counter("merges_total", "Times that two segments became one.", s.Merges)

	buckets := map[float64]uint64{}
	for _, b := range s.FirstPacket.Buckets {
		buckets[b.UpToSeconds] = uint64(b.Count)
	}
	out <- prometheus.MustNewConstHistogram(describe("first_packet_seconds", "Time from PLAY to the first packet."),
		uint64(s.FirstPacket.Count), s.FirstPacket.SumSeconds, buckets)
}

func (out sink) boxes(s *proxy.FCCStatus) {
	out.gauge("fcc_bursts", "Bursts of fast channel change that are under way.", int64(s.Bursts))
	out.by(prometheus.CounterValue, "fcc_zaps_total", "Requests for fast channel change, by the answer.", "answer", s.Zaps)
	out.by(prometheus.CounterValue, "fcc_refusals_total", "Boxes that were told to just join, by the reason.", "reason", s.Refusals)
	out.by(prometheus.CounterValue, "fcc_bursts_ended_total", "Bursts that are over, by how they ended.", "how", s.Ended)
	out.by(prometheus.CounterValue, "fcc_repairs_total", "Packets that multicast boxes asked for again, by the result.", "result", s.Repairs)
	out.by(prometheus.CounterValue, "fcc_ignored_total", "Datagrams to the fcc port that got no answer, by the reason.", "reason", s.Ignored)
}

func (out sink) gauge(name, help string, value int64) {
	out <- prometheus.MustNewConstMetric(describe(name, help), prometheus.GaugeValue, float64(value))
}

func (out sink) counter(name, help string, value int64) {
	out <- prometheus.MustNewConstMetric(describe(name, help), prometheus.CounterValue, float64(value))
}

func (out sink) by(kind prometheus.ValueType, name, help, label string, values map[string]int64) {
	description := describe(name, help, label)
	for key, value := range values {
		out <- prometheus.MustNewConstMetric(description, kind, float64(value), key)
	}
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("tsproxy_"+name, help, labels, nil)
}
