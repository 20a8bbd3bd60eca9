// Package lineup gives the planners their channels: from a playlist, from a node's
// configuration or from a count, each with a bitrate and a time to keep.
package lineup

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/proxy"
)

// A Reader returns the channels of a configuration file or, if that is empty, of
// a playlist, as a node would serve them. It dials nothing.
type Reader func(config, playlist string) (channels []proxy.Channel, warnings []string, err error)

// Settings say what the channels are.
type Settings struct {
	Channels int            `yaml:"channels"`
	Playlist string         `yaml:"playlist"`
	Config   string         `yaml:"config"`
	Bitrate  units.Bitrate  `yaml:"bitrate"` // of a channel that Bitrates leave out
	Bitrates []string       `yaml:"bitrates"`
	Keep     units.Duration `yaml:"keep"` // in place of the configuration's
}

// A LineUp is channels, the most popular first.
type LineUp struct {
	Channels []sim.Channel
	Notes    []string
}

const mostChannels = 1e6

// File returns the playlist or the configuration, if there is one.
func (s Settings) File() string { return cmp.Or(s.Config, s.Playlist) }

// Given reports whether the settings name any channels.
func (s Settings) Given() bool { return s.File() != "" || s.Channels != 0 || len(s.Bitrates) > 0 }

// Load returns the line-up. Channels that were measured lend it their bitrates, and
// are the line-up if no file is.
func (s Settings) Load(read Reader, measured []sim.Channel) (l LineUp, err error) {
	rules, counted, err := parseBitrates(s.Bitrates)
	if err != nil {
		return l, err
	}
	switch named := s.File() != "" || len(measured) > 0; {
	case s.Config != "" && s.Playlist != "":
		return l, scenario.Errorf("playlist", "a configuration is given too; give one, or name the playlist in the configuration")
	case s.File() != "" && s.Channels != 0:
		return l, scenario.Errorf("channels", "%s has the channels; leave the number out", s.File())
	case named && len(counted) > 0:
		return l, scenario.Errorf("bitrates", "these channels have names; give a bitrate for a name or a part of one, such as HD=8M")
	case s.File() != "":
		err = l.read(s, read)
	case named:
		l.Channels = slices.Clone(measured)
	default:
		err = l.number(s, counted)
	}
	if err != nil {
		return l, err
	}
	if err := l.rate(s, rules, measured); err != nil {
		return l, err
	}
	if time.Duration(s.Keep) > 7*24*time.Hour {
		return l, scenario.Errorf("keep", "%s is out of range; give at most a week", s.Keep)
	}
	for i := range l.Channels {
		l.Channels[i].Keep = cmp.Or(time.Duration(s.Keep), l.Channels[i].Keep)
	}
	return l, nil
}

func (l *LineUp) read(s Settings, read Reader) error {
	channels, warnings, err := read(s.Config, s.Playlist)
	if err != nil {
		return err
	}
	if len(channels) == 0 {
		return fmt.Errorf("%s: it lists no channels; give their number with --channels instead", s.File())
	}
	if len(warnings) > 0 {
		l.Notes = append(l.Notes, fmt.Sprintf("%s gave %s, which 'tsproxy check' lists. The first is %s.",
			s.File(), report.Count(len(warnings), "warning", "warnings"), warnings[0]))
	}
	for _, c := range channels {
		l.Channels = append(l.Channels, sim.Channel{Name: c.Name, Keep: c.Keep, MaxWindow: c.MaxWindow})
	}
	return nil
}

// number makes channels that have no names of their own.
func (l *LineUp) number(s Settings, counted []units.Bitrate) error {
	count := cmp.Or(s.Channels, len(counted))
	switch {
	case count == 0:
		return scenario.Errorf("channels", "it is missing; give the number of channels, or --playlist or --config")
	case count > 0 && count < len(counted):
		return scenario.Errorf("bitrates", "they are for %d channels, and there are %d; make the two agree", len(counted), count)
	}
	if err := scenario.Between("channels", count, 1, mostChannels); err != nil {
		return err
	}
	l.Channels = make([]sim.Channel, count)
	for i := range l.Channels {
		if l.Channels[i].Name = sim.ChannelName(i); i < len(counted) {
			l.Channels[i].Bitrate = counted[i]
		}
	}
	return nil
}

// Bitrate returns that of all channels together.
func (l LineUp) Bitrate() (sum units.Bitrate) {
	for _, c := range l.Channels {
		sum += c.Bitrate
	}
	return sum
}

// Mean returns the bitrate of the average channel.
func (l LineUp) Mean() units.Bitrate {
	return scenario.Fill(l.Bitrate(), units.Bitrate(len(l.Channels)))
}

// KeptMemory returns what the channels' keeps take.
func (l LineUp) KeptMemory() (sum units.Bytes) {
	for _, c := range l.Channels {
		sum += c.KeptMemory()
	}
	return sum
}

// A Group is the channels that have one bitrate and one keep.
type Group struct {
	Channels    int           `json:"channels"`
	Bitrate     units.Bitrate `json:"bitrate"`
	KeepSeconds float64       `json:"keep_seconds"`
	KeptMemory  units.Bytes   `json:"keep_bytes"`
}

// Groups sums up the line-up, from the highest bitrate down.
func (l LineUp) Groups() (groups []Group) {
	sorted := slices.SortedFunc(slices.Values(l.Channels), func(a, b sim.Channel) int {
		return cmp.Or(cmp.Compare(b.Bitrate, a.Bitrate), cmp.Compare(b.Keep, a.Keep))
	})
	for i, c := range sorted {
		if i == 0 || c.Bitrate != sorted[i-1].Bitrate || c.Keep != sorted[i-1].Keep {
			groups = append(groups, Group{Bitrate: c.Bitrate, KeepSeconds: c.Keep.Seconds()})
		}
		g := &groups[len(groups)-1]
		g.Channels, g.KeptMemory = g.Channels+1, g.KeptMemory+c.KeptMemory()
	}
	return groups
}
