package proxy

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/health"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/units"
)

// Health is how a channel's source is doing.
type Health struct {
	// Failing says that the source is down, and that the channel is watched, kept or was lately asked for.
	Failing bool `json:"failing"`
	// Format names its tracks' encodings, once it has been described.
	Format string `json:"format,omitempty"`
	// Bitrate, in bit/s, and the delivery index of RFC 4445 are of the last ten seconds.
	// They are zero while the channel is not fetched.
	Bitrate            int64   `json:"bitrate"`
	DelayFactorSeconds float64 `json:"delay_factor_seconds"`
	MediaLossRate      int     `json:"media_loss_rate"`
	GOPSeconds         float64 `json:"gop_seconds"` // zero until it has been measured
	LostPackets        int64   `json:"lost_packets"`
	// Errors counts those of TR 101 290, by the check.
	Errors map[string]int64 `json:"errors"`

	LastError     string    `json:"last_error,omitempty"`
	LastErrorTime time.Time `json:"last_error_time,omitzero"`
	// ArchiveError is set while an archive that should work does not.
	ArchiveError string `json:"archive_error,omitempty"`

	// HeldSeconds is the window behind live, and KeepSeconds what it is meant to be at least.
	HeldSeconds float64 `json:"held_seconds"`
	KeepSeconds float64 `json:"keep_seconds"`
	// KeepBytes is the memory that this takes at the channel's bitrate, once that is known.
	KeepBytes int64 `json:"keep_bytes"`
}

// A Warning is something that the operator should put right.
type Warning struct {
	// Kind is guide, archive or keep. A program that embeds a node may add its own.
	Kind string `json:"kind"`
	Text string `json:"text"`
}

// health needs the channel's lock.
func (ch *channel) health(s core.Status) Health {
	const lately = 2 * time.Minute
	h := Health{
		Failing:     s.Failure != nil && (s.Viewers > 0 || ch.config.Keep > 0 || ch.now.Up-s.FailedAt < lately),
		LostPackets: ch.measures.Lost.Load(), Errors: map[string]int64{}, HeldSeconds: s.Window.Seconds(), KeepSeconds: ch.config.Keep.Seconds(),
		GOPSeconds: s.GOP.Seconds(), KeepBytes: int64(ch.config.Keep.Seconds() * float64(ch.measuredRate())),
	}
	for i, t := range ch.description.Tracks {
		h.Format += strings.Repeat("+", min(i, 1)) + t.Encoding
	}
	if r := ch.measures.Recent.Load(); r != nil && time.Since(r.At) < health.Window/2 {
		h.Bitrate, h.DelayFactorSeconds, h.MediaLossRate = r.Bitrate, r.DelayFactor.Seconds(), r.LossRate
	}
	for check := range health.Checks {
		h.Errors[check.String()] = ch.measures.Errors[check].Load()
	}
	if s.LastFailure != nil {
		h.LastError, h.LastErrorTime = s.LastFailure.Error(), time.Now().Add(s.FailedAt-ch.now.Up).UTC()
	}
	if s.ArchiveFailure != nil {
		h.ArchiveError = s.ArchiveFailure.Error()
	}
	return h
}

// warnings returns those that a status gives cause for.
func (n *Node) warnings(s *Status) []Warning {
	warnings := []Warning{}
	if guide, ends := n.lineup().Guide.(interface{ End() (time.Time, bool) }); ends {
		if end, exists := guide.End(); exists && end.IsZero() {
			warnings = append(warnings, Warning{"guide", "a guide has no programme, or could not be read; programmes start each half hour instead"})
		} else if exists && end.Before(s.Time) {
			warnings = append(warnings, Warning{"guide", "a guide ended at " + end.UTC().Format(time.RFC3339) + "; programmes start each half hour instead"})
		}
	}
	var archives []string
	var kept int64
	for _, c := range s.Channels {
		if kept += c.Health.KeepBytes; c.Health.ArchiveError != "" {
			archives = append(archives, c.Name)
		}
	}
	if len(archives) > 0 {
		warnings = append(warnings, Warning{"archive", fmt.Sprintf("the archive fails for %q and %d more; viewers get the nearest position that is held", archives[0], len(archives)-1)})
	}
	if kept > s.MemoryBytes {
		warnings = append(warnings, Warning{"keep", fmt.Sprintf("keep takes %s at the channels' bitrates, and memory is %s; raise that, or keep less",
			units.Bytes(kept).Rounded(), units.Bytes(s.MemoryBytes).Rounded())})
	}
	return warnings
}

// logWarnings logs each kind when it comes, and when it goes. Reviews call it in turn.
func (n *Node) logWarnings() {
	const every = 5 * time.Second
	if time.Since(n.warned.at) < every {
		return
	}
	has := func(warnings []Warning, kind string) bool {
		return slices.ContainsFunc(warnings, func(w Warning) bool { return w.Kind == kind })
	}
	now := n.Status().Warnings
	for _, w := range now {
		if !has(n.warned.of, w.Kind) {
			n.log.Warn(w.Text)
		}
	}
	for _, w := range n.warned.of {
		if !has(now, w.Kind) {
			n.log.Info("a warning no longer holds", "kind", w.Kind)
		}
	}
	n.warned.at, n.warned.of = time.Now(), now
}
