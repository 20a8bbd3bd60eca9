package lineup

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/xml"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/epg"
)

const (
	// The guide reaches so far each way. Slots, which stand in where nothing is known,
	// reach less far.
	reach, slotsReach = 7 * 24 * time.Hour, 24 * time.Hour
	// probeEvery is how often a guide is asked across a gap. It answers for instants only.
	probeEvery = 10 * time.Minute
)

// PackedXMLTV returns the guide in gzip. It is made once.
func (l *Lineup) PackedXMLTV() []byte {
	l.packing.Do(func() {
		var packed bytes.Buffer
		packer, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed) // which is a level
		w := bufio.NewWriter(packer)
		l.writeXMLTV(w)
		_ = w.Flush() // a buffer does not fail
		_ = packer.Close()
		l.packed = packed.Bytes()
	})
	return l.packed
}

func (l *Lineup) writeXMLTV(w *bufio.Writer) {
	const layout = "20060102150405 -0700"
	fmt.Fprint(w, xml.Header, `<tv generator-info-name="tsproxy">`, "\n")
	var distinct []Channel
	names := map[string]string{}
	for _, ch := range l.Channels {
		if names[ch.ID] == "" {
			distinct = append(distinct, ch)
		}
		names[ch.ID] += "<display-name>" + escape(ch.Name) + "</display-name>"
	}
	for _, ch := range distinct {
		fmt.Fprintf(w, "<channel id=\"%s\">%s</channel>\n", escape(quotable(ch.ID)), names[ch.ID])
	}
	for _, ch := range distinct {
		id := escape(quotable(ch.ID))
		for _, p := range ch.schedule(l.Now) {
			fmt.Fprintf(w, "<programme start=%q stop=%q channel=\"%s\"><title>%s</title></programme>\n",
				p.Start.UTC().Format(layout), p.Stop.UTC().Format(layout), id, escape(cmp.Or(p.Title, ch.Name)))
		}
	}
	fmt.Fprint(w, "</tv>\n")
}

func escape(text string) string {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(text)) // a builder does not fail
	return escaped.String()
}

// schedule returns the channel's programmes in order, with slots in the gaps: players
// offer catch-up only for what their guide lists.
func (ch Channel) schedule(now time.Time) (all []epg.Programme) {
	from := now.Add(-min(ch.Depth, reach))
	slot, _ := epg.Slots(0).At("", from)
	filled := slot.Start
	fill := func(until time.Time) {
		for until = slices.MinFunc([]time.Time{until, now.Add(slotsReach).Truncate(time.Hour)}, time.Time.Compare); filled.Before(until); {
			slot, _ := epg.Slots(0).At("", filled)
			slot.Start, slot.Stop = filled, slices.MinFunc([]time.Time{slot.Stop, until}, time.Time.Compare)
			all, filled = append(all, slot), slot.Stop
		}
	}
	for _, p := range ch.listed(slot.Start, now.Add(reach)) {
		fill(p.Start)
		all, filled = append(all, p), p.Stop
	}
	fill(now.Add(reach))
	return all
}

// listed returns what the guide has of a stretch.
func (ch Channel) listed(from, to time.Time) (all []epg.Programme) {
	for at, done := from, from; at.Before(to); {
		p, found := ch.Programme(at)
		if !found || !p.Stop.After(at) {
			at = at.Add(probeEvery)
			continue
		}
		// Shorter programmes may lie between the last probe and this one.
		run, first := []epg.Programme{p}, p
		for first.Start.After(done) {
			earlier, found := ch.Programme(first.Start.Add(-time.Nanosecond))
			if !found || !earlier.Start.Before(first.Start) {
				break
			}
			earlier.Stop = first.Start
			run, first = append(run, earlier), earlier
		}
		if slices.Reverse(run); len(all) > 0 && first.Start.Before(done) { // two guides may overlap
			run[0].Start = done
		}
		all, at, done = append(all, run...), p.Stop, p.Stop
	}
	return all
}
