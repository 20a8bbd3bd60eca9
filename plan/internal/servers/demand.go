package servers

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
)

// Estimate picks one end of each range in the appendix's tables.
type Estimate string

// The estimates.
const (
	Low  Estimate = "low"
	High Estimate = "high"
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (e *Estimate) UnmarshalText(text []byte) error {
	return scenario.Choose(e, string(text), Low, High)
}

// span is a range in a table.
type span struct{ low, high int64 }

func (s span) at(e Estimate) int64 {
	if e == Low {
		return s.low
	}
	return s.high
}

func (s span) times(t span) span { return span{s.low * t.low, s.high * t.high} }

// The streams of table D.2, in bit/s.
var (
	sharpAudio = span{1_500_000, 1_500_000}
	sharp      = span{21_500_000, 51_500_000} // high-resolution video with its audio
	either     = span{1_256_000, sharp.high}  // low or high resolution
)

// roles gives each kind of user the peak of their heaviest task in table D.1.
var roles = map[string]span{
	"ingest":         sharp,                    // quality checking
	"journalist":     sharp,                    // rendering
	"audio-editor":   either,                   // audio editing
	"video-editor":   sharp.times(span{5, 10}), // craft editing
	"producer":       sharp,                    // browsing in high resolution
	"playout":        sharp.times(span{1, 40}),
	"archivist":      either, // sending to the archive
	"radio-editor":   sharpAudio,
	"radio-producer": sharpAudio,
	"radio-playout":  sharpAudio.times(span{1, 40}),
}

// companies counts the users who work at the same time, from table D.3.
var companies = map[string]map[string]span{
	"regional-tv": {"ingest": {2, 2}, "journalist": {30, 50}, "audio-editor": {2, 3}, "playout": {2, 2}, "archivist": {2, 2}},
	"national-tv": {"ingest": {3, 3}, "journalist": {300, 500}, "audio-editor": {20, 30}, "playout": {3, 3}, "archivist": {4, 4}},
	"post-production": {
		"ingest": {1, 1}, "journalist": {10, 50}, "audio-editor": {1, 3}, "video-editor": {5, 20},
		"producer": {10, 10}, "playout": {1, 1}, "archivist": {1, 1},
	},
	"tv-broadcast":    {"ingest": {1, 1}, "journalist": {5, 10}, "audio-editor": {1, 5}, "playout": {1, 1}, "archivist": {1, 1}},
	"supplier":        {"audio-editor": {25, 25}, "producer": {25, 25}},
	"video-on-demand": {"ingest": {2, 2}, "audio-editor": {5, 5}, "playout": {2, 2}, "archivist": {1, 1}},
	"radio":           {"radio-editor": {30, 30}, "radio-producer": {20, 20}, "radio-playout": {50, 50}},
}

// Roles lists the kinds of user.
func Roles() []string { return slices.Sorted(maps.Keys(roles)) }

// Companies lists the company profiles.
func Companies() []string { return slices.Sorted(maps.Keys(companies)) }

const maxStreams = 20_000

// batch is a number of streams of one size.
type batch struct {
	role  string
	size  int64
	count int
}

// batches returns the demand, the largest streams first.
func (s Scenario) batches() ([]batch, error) {
	var all []batch
	if s.Company != "" {
		var company string
		if err := scenario.Choose(&company, s.Company, Companies()...); err != nil {
			return nil, scenario.Errorf("company", "%w", err)
		}
		for role, users := range companies[company] {
			all = append(all, batch{role, roles[role].at(s.Estimate), int(users.at(s.Estimate))})
		}
	}
	total := 0
	for _, text := range s.Streams {
		b, err := parseBatch(text, s.Estimate)
		if err != nil {
			return nil, scenario.Errorf("streams", "%w", err)
		}
		if total += b.count; total > maxStreams {
			return nil, scenario.Errorf("streams", "there are more than %d; plan a part at a time", maxStreams)
		}
		all = append(all, b)
	}
	if len(all) == 0 {
		return nil, scenario.Errorf("streams", "there are none; list them like 8M,40x2.5M, or name a --company")
	}
	slices.SortFunc(all, func(a, b batch) int { return cmp.Or(cmp.Compare(b.size, a.size), cmp.Compare(a.role, b.role)) })
	var merged []batch
	for _, b := range all {
		if last := len(merged) - 1; last >= 0 && merged[last].size == b.size && merged[last].role == b.role {
			merged[last].count += b.count
		} else {
			merged = append(merged, b)
		}
	}
	return merged, nil
}

var counted = regexp.MustCompile(`^(\d{1,9})\s*[xX×]\s*(.+)$`)

// parseBatch reads 8M, 40x2.5M or 3xplayout.
func parseBatch(text string, e Estimate) (batch, error) {
	b, what := batch{count: 1}, strings.TrimSpace(text)
	if parts := counted.FindStringSubmatch(what); parts != nil {
		b.count, _ = strconv.Atoi(parts[1]) // the pattern admits only numbers
		what = parts[2]
	}
	if rate, ok := roles[strings.ToLower(what)]; ok {
		b.role, b.size = strings.ToLower(what), rate.at(e)
	} else if what == "" || !strings.ContainsAny(what[:1], "0123456789.-") {
		return b, fmt.Errorf("%q is neither a bitrate nor a role; write 40x2.5M, or use one of %s", text, strings.Join(Roles(), ", "))
	} else if x, err := strconv.ParseFloat(what, 64); err == nil && x != float64(int64(x)) {
		return b, fmt.Errorf("%q is not a whole number; give it a unit, as in %sM", text, what)
	} else {
		rate, err := units.ParseBitrate(what)
		if err != nil {
			return b, err
		}
		b.size = int64(rate)
	}
	if b.count == 0 || b.size == 0 || b.size > 1e13 {
		return b, fmt.Errorf("%q is out of range; give at least one stream, of more than zero and at most 10T", text)
	}
	return b, nil
}
