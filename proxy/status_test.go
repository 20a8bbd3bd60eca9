package proxy_test

import (
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/proxy"
)

// gappedGuide has one programme, and nothing on either side of it.
type gappedGuide epg.Programme

func (g gappedGuide) At(_ string, t time.Time) (epg.Programme, bool) {
	return epg.Programme(g), !t.Before(g.Start) && t.Before(g.Stop)
}

func TestATimelineFillsTheGuidesGapsWithoutOverlap(t *testing.T) {
	t.Parallel()
	slot := time.Now().Add(-time.Hour).Truncate(30 * time.Minute).UTC()
	news := gappedGuide{Title: "News", Start: slot.Add(10 * time.Minute), Stop: slot.Add(15 * time.Minute)}
	n := start(t, proxy.Config{Guide: news, Channels: []proxy.Channel{{Name: "one", Source: startOrigin(t, 0, "").URL("one")}}})

	timeline := n.Timelines(2 * time.Hour)[0]
	found, end := false, timeline.Programmes[0].Start
	for _, p := range timeline.Programmes {
		if !p.Start.Equal(end) || !p.Stop.After(p.Start) {
			t.Errorf("%v follows one that ends at %v", p, end)
		}
		found, end = found || p == proxy.ProgrammeStatus(news), p.Stop
	}
	if !found || timeline.Programmes[0].Start.After(timeline.From) || !end.After(timeline.Live) {
		t.Errorf("from %v to %v there are %v", timeline.From, timeline.Live, timeline.Programmes)
	}
}
