package sim

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/textfile"
	"github.com/tsproxy/tsproxy/internal/units"
)

// Demand is an evening's requests, and what their files say of the nodes and the channels.
type Demand struct {
	Requests []Request // in order of time
	Nodes    []string
	Channels []Channel // the most requested first
}

// Demand returns that of the scenario's CSV files, or else an evening drawn from its
// seed and first request period.
func (s Scenario) Demand() (Demand, error) {
	switch err := s.Validate(); {
	case err != nil:
		return Demand{}, err
	case s.Measured():
		return s.readDemand()
	case s.Evening == Live:
		return Demand{Requests: s.liveEvening()}, nil
	}
	return Demand{Requests: s.evening()}, nil
}

// Workload returns the requests of the scenario's Demand.
func (s Scenario) Workload() ([]Request, error) {
	d, err := s.Demand()
	return d.Requests, err
}

// Measured reports whether the requests come from files.
func (s Scenario) Measured() bool { return len(s.RequestsCSV) > 0 }

// A ledger gathers the rows of one file or several.
type ledger struct {
	requests []Request
	times    timeReader
	nodes    map[string]int       // by name, in order of appearance
	names    map[[2]string]string // the spelling of each, by column and plain form
	channels map[string]*tally
	headers  int               // seen so far
	exported map[Request]entry // by all but the duration
}

// A tally is one channel's rows.
type tally struct {
	requests      int
	bits, seconds float64 // of those that have a bitrate
}

// An entry is where an exported row was read, and where it is among the requests.
type entry struct{ header, index int }

func (s Scenario) readDemand() (d Demand, err error) {
	l := &ledger{nodes: map[string]int{}, names: map[[2]string]string{}, channels: map[string]*tally{}, exported: map[Request]entry{}}
	for _, path := range s.RequestsCSV {
		text, err := textfile.Read(path)
		if err != nil {
			return d, err
		}
		if line, err := (&requestFile{ledger: l}).read(string(text)); err != nil {
			return d, fmt.Errorf("%s:%d: %w", path, line, err)
		}
	}
	if d.Requests = l.requests; len(d.Requests) == 0 {
		return d, fmt.Errorf("%s: it holds no requests; add a row for each below the header", s.RequestsCSV)
	}
	sortByTime(d.Requests)
	if span := d.Requests[len(d.Requests)-1].Time - d.Requests[0].Time; span > longest {
		return d, fmt.Errorf("%s: its requests span %.0f days; check the earliest and latest time, or split it into months", s.RequestsCSV, span.Hours()/24)
	}
	d.Channels = l.lineUp()
	switch _, unnamed := l.nodes[""]; {
	case unnamed && len(l.nodes) > 1:
		return d, scenario.Errorf("requests_csv", "some files have a node column and some have none; give it to all of them")
	case unnamed:
		places := scenario.Random(s.Seed, "nodes")
		for i := range d.Requests {
			d.Requests[i].Node = places.IntN(s.nodes())
		}
	case s.Nodes > 0 && s.Nodes < len(l.nodes):
		return d, scenario.Errorf("nodes", "%s names %d nodes; give at least that many, or leave it out", s.RequestsCSV, len(l.nodes))
	default:
		d.Nodes = slices.SortedFunc(maps.Keys(l.nodes), func(a, b string) int { return l.nodes[a] - l.nodes[b] })
	}
	return d, nil
}

// add counts a row. Two exports of one node overlap, and the later has the whole of
// a stretch that was under way at the first.
func (l *ledger) add(r Request, bitrate units.Bitrate, exported bool) {
	if key := r; exported {
		key.Duration = 0
		if first, seen := l.exported[key]; seen && first.header != l.headers {
			l.requests[first.index].Duration = max(l.requests[first.index].Duration, r.Duration)
			return
		}
		l.exported[key] = entry{l.headers, len(l.requests)}
	}
	l.requests = append(l.requests, r)
	if l.channels[r.Channel] == nil {
		l.channels[r.Channel] = &tally{}
	}
	t := l.channels[r.Channel]
	if t.requests++; bitrate > 0 {
		t.bits, t.seconds = t.bits+float64(bitrate)*r.Duration.Seconds(), t.seconds+r.Duration.Seconds()
	}
}

func (l *ledger) lineUp() (channels []Channel) {
	for name, t := range l.channels {
		channels = append(channels, Channel{Name: name, Bitrate: units.Bitrate(t.bits/max(t.seconds, time.Nanosecond.Seconds()) + 0.5)})
	}
	slices.SortFunc(channels, func(a, b Channel) int {
		return cmp.Or(l.channels[b.Name].requests-l.channels[a.Name].requests, cmp.Compare(a.Name, b.Name))
	})
	return channels
}
