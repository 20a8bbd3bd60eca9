package origin

import (
	"errors"
	"math"
	"net/url"
	"strings"
	"time"

	"github.com/bluenviron/gortsplib/v4/pkg/base"
	"github.com/bluenviron/gortsplib/v4/pkg/headers"
)

const (
	trackControl = "trackID=0"

	clockLayout        = "20060102T150405Z" // parses fractions too
	preciseClockLayout = "20060102T150405.000000Z"
	playseekLayout     = "20060102150405"

	// GStreamer opens by repeating the start of the SDP's clock range as npt
	// seconds since 1900. A first npt beyond longestNPT is taken as its zero.
	longestNPT = 1e9 * time.Second

	// never is later than any broadcast: as a start it gives live, and as an end none.
	never tick = math.MaxInt64
)

var errRange = errors.New("invalid range")

// target is what a request's URL names.
type target struct{ channel, playseek string }

func parseTarget(u *base.URL) target {
	if u == nil {
		return target{}
	}
	// Players append the track to the path or to the query.
	bare := func(s string) string { return strings.Trim(strings.TrimSuffix(s, "/"+trackControl), "/") }
	query, _ := url.ParseQuery(bare(u.RawQuery)) // keeps the pairs that are well formed
	return target{channel: bare(u.Path), playseek: query.Get("playseek")}
}

// span is the broadcast time that a PLAY asks for.
type span struct {
	from, to tick
	resume   bool // carry on with the next packet instead
}

// wanted reads the Range header of a PLAY, which may be empty.
func (s *session) wanted(value string) (span, error) {
	value, _, _ = strings.Cut(value, ";")
	unit, times, _ := strings.Cut(strings.TrimSpace(value), "=")
	switch {
	case unit == "clock":
		return s.archived(times, clockLayout)
	case unit == "npt":
		return s.wantedNPT(times)
	case value != "":
		return span{}, errRange
	case s.started:
		return span{resume: true}, nil
	}
	return s.opening()
}

// opening returns what the session's URL asks for.
func (s *session) opening() (span, error) {
	if s.playseek == "" {
		return span{from: never, to: never}, nil
	}
	return s.archived(s.playseek, playseekLayout)
}

// wantedNPT counts from where the session began.
func (s *session) wantedNPT(times string) (span, error) {
	from, _, ok := strings.Cut(times, "-")
	if !ok {
		return span{}, errRange
	}
	var offset time.Duration
	if from != "now" {
		var parsed headers.Range
		if strings.Trim(from, "0123456789.:") != "" || parsed.Unmarshal(base.HeaderValue{"npt=" + from + "-"}) != nil {
			return span{}, errRange
		}
		offset = parsed.Value.(*headers.RangeNPT).Start
	}
	if !s.started && offset > longestNPT {
		s.nptZero = offset
	}
	offset -= s.nptZero
	switch {
	case !s.started:
		want, err := s.opening()
		if want.from != never {
			want.from += tick(offset / tickLength)
		}
		return want, err
	case from == "now":
		return span{from: never, to: never}, nil
	}
	return span{from: s.began + tick(offset/tickLength), to: s.end}, nil
}

// archived parses FROM-[TO], in UTC.
func (s *session) archived(times, layout string) (span, error) {
	first, last, _ := strings.Cut(times, "-")
	from, err := time.Parse(layout, first)
	if err != nil || s.server.config.Archive == 0 {
		return span{}, errRange
	}
	if last == "" {
		return span{from: tickOf(from), to: never}, nil
	}
	to, err := time.Parse(layout, last)
	if err != nil || !to.After(from) {
		return span{}, errRange
	}
	return span{from: tickOf(from), to: tickOf(to)}, nil
}

// seek moves a session that is not sending to the nearest place that can be
// had: the very packet if exact, and otherwise the random-access point before.
func (s *session) seek(want span, exact bool, now time.Time) {
	oldest, live := tickOf(now.Add(-s.server.config.Archive)), tickOf(now)
	if want.resume {
		if s.next >= s.accessPoint(s.packetAt(oldest)) {
			return
		}
		want = span{from: oldest, to: s.end}
	}
	s.next, s.end = s.packetAt(min(max(want.from, oldest), live)), want.to
	if !exact {
		s.next = s.accessPoint(s.next)
	}
	if !s.started {
		s.started, s.began = true, s.timeOf(s.next)
	}
}
