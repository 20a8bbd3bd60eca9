package proxy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/epg"
)

const (
	// maxAgent bounds what is reported of a User-Agent.
	maxAgent = 120
	// maxProgrammes bounds a timeline's programmes. The oldest are left out.
	maxProgrammes = 200
)

// timelineSpans are the lengths from which one is chosen to fit a channel.
var timelineSpans = [...]time.Duration{
	time.Minute, 2 * time.Minute, 5 * time.Minute, 10 * time.Minute, 15 * time.Minute, 30 * time.Minute,
	time.Hour, 2 * time.Hour, 3 * time.Hour, 6 * time.Hour, 12 * time.Hour, 24 * time.Hour,
}

// A Timeline is a channel with its viewers, and its programmes from From to Live.
type Timeline struct {
	ChannelStatus
	From       time.Time         `json:"from"`
	Programmes []ProgrammeStatus `json:"programmes"` // oldest first
	Positions  []ViewerStatus    `json:"positions"`  // oldest first
}

// ProgrammeStatus is a programme, or an untitled slot where the guide has none.
type ProgrammeStatus struct {
	Title string    `json:"title"`
	Start time.Time `json:"start"`
	Stop  time.Time `json:"stop"`
}

// ViewerStatus is a viewer that has played.
type ViewerStatus struct {
	Address string    `json:"address"`
	Agent   string    `json:"agent"`
	At      time.Time `json:"at"`
	Paused  bool      `json:"paused"`
	Proxy   bool      `json:"proxy"` // it is a peer or a child
}

// Timelines returns those of the named channels that exist, or all if none is
// named, in order of name. Each reaches span behind live. With a span of zero,
// it is a round length of up to a day that takes in its segments and viewers.
func (n *Node) Timelines(span time.Duration, channels ...string) []Timeline {
	if len(channels) == 0 {
		for _, ch := range n.channels.all() {
			channels = append(channels, ch.key)
		}
	}
	timelines := []Timeline{}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(channels))) {
		t, guide, ok := n.timeline(name)
		if !ok {
			continue
		}
		slices.SortFunc(t.Positions, func(a, b ViewerStatus) int {
			return cmp.Or(a.At.Compare(b.At), cmp.Compare(a.Address, b.Address))
		})
		t.From = t.Live.Add(-cmp.Or(span, t.fittingSpan()))
		t.Programmes = programmesBetween(guide, t.GuideID, t.From, t.Live)
		timelines = append(timelines, t)
	}
	return timelines
}

// timeline copies what needs a channel's lock.
func (n *Node) timeline(name string) (Timeline, epg.Guide, bool) {
	ch := n.channels.find(name)
	if ch == nil {
		return Timeline{}, nil, false
	}
	t := Timeline{ChannelStatus: ch.status(ch.lock()), Positions: []ViewerStatus{}}
	defer ch.unlock()
	for each := range ch.core.Viewers {
		s, watches := each.Sink.(sink)
		if p, placed := each.Position(); placed && watches {
			address, agent := s.who()
			t.Positions = append(t.Positions, ViewerStatus{
				Address: address.String(), Agent: strings.ToValidUTF8(agent[:min(len(agent), maxAgent)], ""),
				At: p.At.Time(), Paused: !each.Playing(), Proxy: len(each.Via) > 0,
			})
		}
	}
	return t, ch.guide, true
}

func (t *Timeline) fittingSpan() time.Duration {
	var needed time.Duration
	if len(t.Segments) > 0 {
		needed = t.Live.Sub(t.Segments[0].From)
	}
	if len(t.Positions) > 0 {
		needed = max(needed, t.Live.Sub(t.Positions[0].At))
	}
	// A kept window is a few seconds longer than its round length.
	i, _ := slices.BinarySearch(timelineSpans[:], needed-needed/50)
	return timelineSpans[min(i, len(timelineSpans)-1)]
}

// programmesBetween walks back through a guide, which answers for instants only.
func programmesBetween(guide epg.Guide, id string, from, to time.Time) []ProgrammeStatus {
	programmes, step := []ProgrammeStatus{}, max(to.Sub(from)/100, time.Second)
	for at := to; !at.Before(from) && len(programmes) < maxProgrammes; {
		p, _ := guide.At(id, at)
		if p.Title == "" {
			p.Start = startOfSlot(guide, id, p, at, from, step)
		}
		if len(programmes) > 0 {
			p.Stop = programmes[len(programmes)-1].Start
		}
		programmes = append(programmes, ProgrammeStatus{p.Title, p.Start.UTC(), p.Stop.UTC()})
		at = p.Start.Add(-time.Nanosecond)
	}
	slices.Reverse(programmes)
	return programmes
}

// startOfSlot looks for a programme that ends inside a slot, as a slot that fills
// a gap in the guide overlaps its neighbours.
func startOfSlot(guide epg.Guide, id string, slot epg.Programme, at, from time.Time, step time.Duration) time.Time {
	for probe := at.Add(-step); probe.After(slot.Start) && probe.After(from); probe = probe.Add(-step) {
		if p, _ := guide.At(id, probe); !p.Stop.After(at) {
			return p.Stop
		}
	}
	return slot.Start
}
