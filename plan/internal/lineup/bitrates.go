package lineup

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
)

// A rule gives a bitrate to the channels whose names hold some text.
type rule struct {
	written, text string
	bitrate       units.Bitrate
}

// Looks is the same for names that differ only in their spaces, or in how their accents are composed.
func Looks(name string) string { return norm.NFC.String(strings.Join(strings.Fields(name), " ")) }

func plain(name string) string { return strings.ToLower(norm.NFKC.String(Looks(name))) }

// parseBitrates reads items such as HD=8M into rules, the longest first, and items such
// as 40x8M into a bitrate for each channel.
func parseBitrates(items []string) (rules []rule, counted []units.Bitrate, err error) {
	for _, item := range items {
		cut := strings.LastIndex(item, "=")
		isRule := cut > 0
		if !isRule {
			cut = strings.IndexAny(item, "xX")
		}
		var bitrate units.Bitrate
		if err := bitrate.Set(strings.TrimSpace(item[cut+1:])); err != nil || bitrate < 1000 || bitrate > 1e10 {
			return nil, nil, scenario.Errorf("bitrates", "%q has no bitrate from 1k to 10G; write it like HD=8M or 40x8M", item)
		}
		if isRule {
			rules = append(rules, rule{item[:cut], plain(item[:cut]), bitrate})
			continue
		}
		count := 1
		if cut >= 0 {
			count, _ = strconv.Atoi(strings.TrimSpace(item[:cut]))
		}
		if count < 1 || count > mostChannels-len(counted) {
			return nil, nil, scenario.Errorf("bitrates", "%q has no usable count of channels; write it like 40x8M", item)
		}
		counted = append(counted, slices.Repeat([]units.Bitrate{bitrate}, count)...)
	}
	slices.SortStableFunc(rules, func(a, b rule) int { return len(b.text) - len(a.text) })
	return rules, counted, nil
}

// rate gives each channel the first that it has of a rule's bitrate, its count's, the
// default and a measured one.
func (l *LineUp) rate(s Settings, rules []rule, measured []sim.Channel) error {
	seen := map[string]units.Bitrate{}
	for _, c := range measured {
		seen[c.Name] = c.Bitrate
	}
	names := make([]string, len(l.Channels))
	for i, c := range l.Channels {
		names[i] = plain(c.Name)
	}
	for _, r := range rules {
		if !slices.ContainsFunc(names, func(name string) bool { return strings.Contains(name, r.text) }) {
			return scenario.Errorf("bitrates", "no channel has %q in its name; check it against a name such as %q", r.written, l.Channels[0].Name)
		}
	}
	typical := sim.TypicalBitrate(measured)
	for i := range l.Channels {
		c := &l.Channels[i]
		if j := slices.IndexFunc(rules, func(r rule) bool { return strings.Contains(names[i], r.text) }); j >= 0 {
			c.Bitrate = rules[j].bitrate
		} else if len(measured) > 0 {
			c.Bitrate = 0
		}
		if c.Bitrate = cmp.Or(c.Bitrate, s.Bitrate, seen[c.Name], typical); c.Bitrate == 0 {
			return scenario.Errorf("bitrate", "it is missing; give the bitrate of a channel like %q, such as 2.5M", c.Name)
		} else if c.Bitrate > 1e10 {
			return scenario.Errorf("bitrate", "%s is beyond any machine; check its unit", c.Bitrate)
		}
	}
	return nil
}
