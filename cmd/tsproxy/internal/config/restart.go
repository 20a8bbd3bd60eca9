package config

import (
	"fmt"
	"maps"
	"slices"

	"github.com/tsproxy/tsproxy/internal/yamlfile"
)

// fixed returns, by their keys, the settings that a reload cannot change.
func (f *file) fixed(source *yamlfile.File) map[string]string {
	text := fmt.Sprint
	return map[string]string{
		"listen": f.Listen, "rtp_port": text(f.RTPPort), "http": f.HTTP, "memory": text(int64(f.Memory)),
		"transparent.listen": f.Transparent.Listen, "transparent.origins": text(f.Transparent.Origins), "fcc.listen": text(source.Has("$.fcc"), f.FCC.Listen),
		"peak_rate": text(f.PeakRate), "dscp": f.DSCP, "repair": f.Repair, "http_token": f.HTTPToken, "pprof": text(f.Pprof),
		"node": f.Node, "session_timeout": text(f.SessionTimeout), "time_zone": f.TimeZone, "policy": text(f.Policy),
		"cluster": text(f.Cluster), "log_format": f.LogFormat, "channel_metrics": text(f.ChannelMetrics),
	}
}

// NeedsRestart returns the keys in which next differs from s, of those that a reload cannot change.
func (s Settings) NeedsRestart(next Settings) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.fixed)), func(key string) bool { return s.fixed[key] == next.fixed[key] })
}

// Fixed returns those settings by their keys, for another process to compare.
func (s Settings) Fixed() map[string]string { return s.fixed }

// OutlastsUpgrade returns the keys in which s differs from another process's, of those that an upgrade cannot change either.
func (s Settings) OutlastsUpgrade(running map[string]string) []string {
	kept := []string{"listen", "rtp_port", "http", "memory", "transparent.listen", "fcc.listen"}
	return slices.DeleteFunc(kept, func(key string) bool { return s.fixed[key] == running[key] })
}
