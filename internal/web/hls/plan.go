package hls

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

// leastTargets is how many target durations a playlist must keep (RFC 8216 section 6.2.2),
// and shiftedTargets how many one has that slides behind live.
const leastTargets, shiftedTargets = 3, 5

// A Selection is what a playlist is asked for. The zero value is live.
type Selection struct {
	// From is the start of a stretch, and Until its end or zero.
	From, Until cache.Instant
	// Shift is how far behind live one without a From is.
	Shift time.Duration
}

// A plan is what one playlist has listed. Its segments go from front up to end.
type plan struct {
	Selection  // as far as it can be had
	opener     player
	used       time.Time
	front, end int64
	begun      bool // it has had a segment
	listed     bool // and has been sent
	ended      bool
	kind       string // EXT-X-PLAYLIST-TYPE

	promises []promise // oldest first
	marker   Marker
	marked   cache.Instant
}

// A promise is that all from some time on can be fetched for a while yet.
type promise struct {
	from  cache.Instant
	until time.Time
}

// advance brings the playlist up to date.
func (p *plan) advance(x *index, s *State) {
	if !p.begun {
		p.begin(x, s)
	}
	end := x.end()
	switch {
	case p.From != 0:
		last := x.cellFrom(p.Until)
		if n := x.numberOf(last); n > p.front && n <= x.end() && x.at(n-1).cell == last-1 && x.at(n-1).end < p.Until.Add(-rounding) {
			last++ // its cut lies before its border
		}
		end, p.ended = x.numberOf(last), p.ended || last <= x.next
	case p.Shift != 0:
		end = x.numberOf(x.cellOf(s.Live.Add(-p.Shift)))
	}
	if p.end = max(p.end, end); !p.listed && p.ended {
		p.kind = "VOD"
	}

	wanted := p.wanted(x, s)
	for ; p.front < p.end; p.front++ {
		e, border := x.at(p.front), x.border(x.at(p.front).cell)
		gone := !s.fetchable(border) && s.holder(border, border.Add(-longestStep)) == nil
		spare := p.front+1 < p.end && x.at(p.end-1).end.Sub(x.at(p.front+1).start) >= leastTargets*x.target()
		if !gone && (e.start >= wanted || !spare) {
			break
		}
		if p.begun && p.From != 0 {
			p.kind = "" // it can no longer be one that only grows
		}
	}
	p.begun = p.begun || p.end > p.front
}

func (p *plan) begin(x *index, s *State) {
	switch {
	case p.From != 0:
		p.front, p.kind = x.numberOf(x.cellOf(p.From)), "EVENT"
	case p.Shift != 0:
		p.front = x.numberOf(x.cellOf(p.wanted(x, s)))
	default:
		p.front = x.numberOf(x.cellFrom(heldFrom(s)))
	}
	p.end = p.front
}

// heldFrom returns where the live window begins. Older segments of the cache are part of it
// unless they are other viewers' stretches of an archive.
func heldFrom(s *State) cache.Instant {
	switch {
	case len(s.segments) == 0:
		return s.Live
	case s.fetchable(s.newest().First.Add(-longestStep)):
		return s.newest().First
	}
	return s.segments[0].First
}

// wanted returns the time before which segments should leave the playlist.
//
// One that leaves must stay to be had for as long as the playlist lasts. So that may be half
// as long as what the node or the archive is sure to have.
func (p *plan) wanted(x *index, s *State) cache.Instant {
	switch {
	case p.From != 0:
		return 0
	case p.Shift != 0:
		return s.Live.Add(-p.Shift - shiftedTargets*x.target())
	}
	sure := s.Kept
	if s.Archive != 0 {
		sure = max(sure, s.Live.Sub(s.Archive))
	}
	return max(heldFrom(s), s.Live.Add(-min(sure/2-x.target(), longestPlaylist)))
}

// toKeep returns from when the node must keep the channel for this playlist, or zero.
func (p *plan) toKeep(x *index, s *State, now time.Time) cache.Instant {
	first, last := x.at(p.front), x.at(p.end-1)
	lasts := last.end.Sub(first.start) + 2*x.target() // the next reload may be that far off
	if p.From != 0 {
		lasts = 0
	}
	switch {
	case !s.archived(first.start.Add(-lasts)):
		p.promises = slices.DeleteFunc(p.promises, func(old promise) bool { return old.from == first.start || now.After(old.until) })
		p.promises = append(p.promises, promise{first.start, now.Add(lasts)})
		return p.promises[0].from
	case p.Selection == Selection{}: // new viewers start there
		return max(first.start, last.end.Add(-(leastTargets+1)*x.target()))
	}
	return 0
}

// write returns the playlist. The query goes with each segment.
func (p *plan) write(x *index, query string) []byte {
	const dateEvery = time.Minute
	first := x.at(p.front)
	suffix := "-" + strconv.Itoa(int(x.step()/time.Second)) + ".ts"
	if query != "" {
		suffix += "?" + query
	}
	text := make([]byte, 0, 256+int(p.end-p.front)*(44+len(suffix)))
	text = fmt.Appendf(text, "#EXTM3U\n#EXT-X-VERSION:3\n#EXT-X-TARGETDURATION:%d\n#EXT-X-MEDIA-SEQUENCE:%d\n", x.target()/time.Second, p.front)
	if first.breaks > 0 {
		text = fmt.Appendf(text, "#EXT-X-DISCONTINUITY-SEQUENCE:%d\n", first.breaks)
	}
	if p.kind != "" {
		text = fmt.Appendf(text, "#EXT-X-PLAYLIST-TYPE:%s\n", p.kind)
	}
	if p.From != 0 {
		text = append(text, "#EXT-X-START:TIME-OFFSET=0\n"...)
	}
	for number, breaks := p.front, first.breaks; number < p.end; number++ {
		e := x.at(number)
		border := x.border(e.cell)
		if e.breaks != breaks {
			text = append(text, "#EXT-X-DISCONTINUITY\n"...)
		}
		if number == p.front || e.breaks != breaks || time.Duration(border)%dateEvery == 0 {
			text = e.start.Time().AppendFormat(append(text, "#EXT-X-PROGRAM-DATE-TIME:"...), "2006-01-02T15:04:05.000Z\n")
		}
		ms := e.end.Sub(e.start).Milliseconds()
		text = strconv.AppendInt(append(text, "#EXTINF:"...), ms/1000, 10)
		text = append(text, '.', byte('0'+ms/100%10), byte('0'+ms/10%10), byte('0'+ms%10))
		text = strconv.AppendInt(append(text, ",\nsegment-"...), int64(time.Duration(border)/time.Second), 10)
		text, breaks = append(append(text, suffix...), '\n'), e.breaks
	}
	if p.ended {
		text = append(text, "#EXT-X-ENDLIST\n"...)
	}
	return text
}
