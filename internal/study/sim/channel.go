package sim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/demandcsv"
	"github.com/tsproxy/tsproxy/internal/units"
)

// A Channel is one of a line-up.
type Channel struct {
	Name      string
	Bitrate   units.Bitrate // zero if it is not known
	Keep      time.Duration
	MaxWindow time.Duration // zero for a node's default
}

// ChannelName returns that of a channel that has none of its own, from 0.
func ChannelName(i int) string { return fmt.Sprint("ch", i+1) }

// Memory returns what so much of the channel takes in a node's cache. That is more
// than its media, by each packet's record and by what lies at a segment's two ends.
func (c Channel) Memory(length time.Duration) units.Bytes {
	const ends = 4 * time.Second // the key frame before, and the growth between two trims
	return units.Bytes(float64(demandcsv.Rate(int64(c.Bitrate)))*(length+ends).Seconds()) + 2*cache.ChunkSize
}

// KeptMemory returns what its Keep takes.
func (c Channel) KeptMemory() units.Bytes {
	if c.Keep == 0 {
		return 0
	}
	return c.Memory(c.Keep)
}

// TypicalBitrate returns the median of those that are known, or zero.
func TypicalBitrate(channels []Channel) units.Bitrate {
	var known []units.Bitrate
	for _, c := range channels {
		if c.Bitrate > 0 {
			known = append(known, c.Bitrate)
		}
	}
	if slices.Sort(known); len(known) == 0 {
		return 0
	}
	return known[len(known)/2]
}

// channelFinder returns a function that gives the settings of any channel.
func (s Scenario) channelFinder() func(name string) Channel {
	listed := map[string]Channel{}
	for _, c := range s.LineUp {
		listed[c.Name] = c
	}
	return func(name string) Channel {
		return cmp.Or(listed[name], Channel{Name: name, Bitrate: s.Bitrate, Keep: time.Duration(s.Keep)})
	}
}
