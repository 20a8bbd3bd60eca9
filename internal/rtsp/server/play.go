package server

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

func (x *exchange) play() (*wire.Draft, error) {
	s := x.session
	from, to, err := wire.ParseRange(x.Header.Get("Range"))
	if err != nil && x.hangsIfRefused() {
		from, to, err = wire.Point{}, wire.Point{}, nil
	}
	if err != nil {
		return nil, err
	}
	scale, err := x.scale()
	if err != nil {
		return nil, err
	}
	if from.Kind == to.Kind && (to.Offset < from.Offset || to.Time.Before(from.Time)) && scale > 0 {
		return nil, wire.Refusal(wire.StatusBadRange, "the Range ends before it starts")
	}
	s.progress()
	first := s.began.IsZero()
	if first && x.target.from.Anchor != Here {
		s.target.from, s.target.until = x.target.from, x.target.until
	}

	request := x.request()
	request.Channel, request.Query = s.target.channel, s.target.query
	request.From, request.Scale = s.position(from, x.Has("Scale")), scale
	request.Exact = strings.EqualFold(x.Header.Get("Seek-Style"), "First-Prior")
	cue, err := s.media.Seek(x.server.ctx, request)
	if err != nil {
		return nil, err
	}
	s.progress() // a seek may take seconds
	if first {
		s.began, s.until = cue.At, s.target.until
		if from.Kind == wire.PointRelative && from.Offset > 0 {
			s.began = cue.Asked.Add(-from.Offset)
		}
	}
	if s.cue.Scale < 0 {
		s.until = s.target.until // not where the rewind was to stop
	}
	if s.setEnd(from, to); cue.Scale < 0 && s.until.After(cue.At) {
		s.until = time.Time{}
	}
	s.speaksClock = s.speaksClock || from.Kind == wire.PointClock || to.Kind == wire.PointClock
	s.notify = s.notify || x.Has("x-mayNotify")
	s.cue, s.playing, s.announced = cue, true, ""
	x.then = func() { s.media.Play(s.until) }

	reply := wire.NewReply(wire.StatusOK).With("Range", s.span(from)).With("RTP-Info", s.rtpInfo())
	if x.Has("Scale") {
		reply.With("Scale", strconv.FormatFloat(cue.Scale, 'f', -1, 64))
	}
	return reply, nil
}

// hangsIfRefused reports whether a PLAY is a seek by a player built on FFmpeg. That has
// paused first, and does not try again. So it goes on where it was, as the reply says.
func (x *exchange) hangsIfRefused() bool {
	return !x.session.began.IsZero() && !x.session.playing && IsFFmpeg(x.Header.Get("User-Agent"))
}

// IsFFmpeg reports whether a User-Agent is that of a player built on FFmpeg.
func IsFFmpeg(agent string) bool {
	return strings.HasPrefix(agent, "Lavf") || strings.Contains(agent, "mpv")
}

func (x *exchange) scale() (float64, error) {
	if !x.Has("Scale") {
		return 1, nil
	}
	scale, err := strconv.ParseFloat(x.Header.Get("Scale"), 64)
	if err != nil || scale == 0 || math.IsNaN(scale) || math.IsInf(scale, 0) {
		return 0, wire.Refusal(wire.StatusBadRequest, "the Scale is not a finite number other than 0")
	}
	return scale, nil
}

// position says what the start of a Range means at this point of the session.
func (s *session) position(from wire.Point, scaled bool) Position {
	first := s.began.IsZero()
	switch {
	case from.Kind == wire.PointEnd:
		return Position{Anchor: Live}
	case from.Kind == wire.PointBeginning:
		return Position{Anchor: Oldest}
	case from.Kind == wire.PointUnix, from.Kind == wire.PointClock:
		return Position{Anchor: Clock, Time: from.Time}
	case first:
		p := s.target.from
		p.Anchor = cmp.Or(p.Anchor, Live)
		p.Offset += from.Offset
		return p
	case from.Kind == wire.PointRelative:
		return Position{Anchor: Clock, Time: s.began.Add(from.Offset), NPT: from.Offset}
	case from.Kind == wire.PointNow && !scaled:
		return Position{Anchor: Live}
	}
	return Position{Anchor: Here}
}

// setEnd applies the end of a Range. A resume keeps the end that it had; a seek
// without one goes back to the URL's, unless it has gone past that.
func (s *session) setEnd(from, to wire.Point) {
	switch {
	case to.Kind == wire.PointRelative && to.Offset > 0:
		s.until = s.began.Add(to.Offset)
	case to.Kind == wire.PointUnix, to.Kind == wire.PointClock:
		s.until = to.Time
	case from.Kind == wire.PointEnd, from.Kind == wire.PointNow && !s.cue.At.IsZero():
		s.until = time.Time{}
	case from.Kind != wire.PointNone:
		s.until = s.target.until
	}
}

// span is the Range of a PLAY reply. npt cannot go below zero, so a position
// before the session began is given as Unix time, which is understood in turn.
func (s *session) span(asked wire.Point) string {
	unit, format := "npt=", func(t time.Time) string { return wire.FormatSeconds(s.npt(t)) }
	switch {
	case s.relay:
		unit, format = "clock=", wire.FormatClock
	case s.speaksClock:
		unit, format = "clock=", func(t time.Time) string { return wire.FormatClock(t.Truncate(time.Millisecond)) }
	case asked.Kind == wire.PointUnix, asked.Kind != wire.PointRelative && s.began.Sub(s.cue.At) > longestLanding:
		format = func(t time.Time) string { return wire.FormatSeconds(t.Sub(time.Unix(0, 0))) }
	}
	text := unit + format(s.cue.At) + "-"
	switch {
	case s.cue.Scale < 0 && unit == "clock=":
		text += format(cmp.Or(s.until, s.media.Progress().Oldest))
	case s.until.After(s.cue.At):
		text += format(s.until)
	}
	return text
}

// longestLanding is how far before the start of a session a position still
// counts as that start: a seek lands on the key frame before.
const longestLanding = 2 * time.Second

func (s *session) npt(t time.Time) time.Duration {
	if s.began.IsZero() {
		return 0
	}
	return t.Sub(s.began)
}

// headerSafe escapes what would end a URL early in RTP-Info.
var headerSafe = strings.NewReplacer(",", "%2C", ";", "%3B")

func (s *session) rtpInfo() string {
	var entries []string
	for i, url := range s.urls {
		if url != "" {
			first := s.cue.Firsts[i]
			entries = append(entries, fmt.Sprintf("url=%s;seq=%d;rtptime=%d", headerSafe.Replace(url), first.Sequence, first.Timestamp))
		}
	}
	return strings.Join(entries, ",")
}

// rtpTime returns the first track's timestamp for a broadcast time.
func (s *session) rtpTime(t time.Time) uint32 {
	if len(s.cue.Firsts) == 0 {
		return 0
	}
	return s.cue.Firsts[0].Timestamp + uint32(int64(t.Sub(s.cue.At).Seconds()*float64(s.tracks[0].ClockRate)))
}
