package admin

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/tsproxy/tsproxy/proxy"
)

// channel gives the series of one that is listed. The names of others come from viewers.
func (out sink) channel(c *proxy.ChannelStatus) {
	h, name := &c.Health, strings.ToValidUTF8(c.Name, "?")
	put := func(kind prometheus.ValueType, metric, help string, value float64) {
		out <- prometheus.MustNewConstMetric(describe("channel_"+metric, help, "channel"), kind, value, name)
	}
	failing := 0.0
	if h.Failing {
		failing = 1
	}
	put(prometheus.GaugeValue, "failing", "Whether the source is down while the channel is wanted.", failing)
	put(prometheus.GaugeValue, "viewers", "Sessions.", float64(c.Viewers))
	put(prometheus.GaugeValue, "received_bytes_per_second", "Payload of one feed, over the last ten seconds.", float64(h.Bitrate)/8)
	put(prometheus.GaugeValue, "gop_seconds", "Time from one key frame to the next.", h.GOPSeconds)
	put(prometheus.GaugeValue, "delay_factor_seconds", "RFC 4445's delay factor, in the worst of the last ten seconds.", h.DelayFactorSeconds)
	put(prometheus.GaugeValue, "media_loss_rate", "RFC 4445's media loss rate, in the worst of the last ten seconds.", float64(h.MediaLossRate))
	put(prometheus.GaugeValue, "held_seconds", "The window behind live.", h.HeldSeconds)
	put(prometheus.GaugeValue, "keep_seconds", "What that is meant to be at least.", h.KeepSeconds)
	put(prometheus.CounterValue, "lost_packets_total", "Packets lost on their way to this node.", float64(h.LostPackets))
	errors := describe("channel_stream_errors_total", "Errors of TR 101 290, by the check.", "channel", "check")
	for check, count := range h.Errors {
		out <- prometheus.MustNewConstMetric(errors, prometheus.CounterValue, float64(count), name, check)
	}
}
