package server

import (
	"crypto/rand"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A session is the protocol's side of one viewer.
type session struct {
	server  *Server
	id      string
	viewer  netip.Addr // the only address that may use it
	channel string
	media   Session
	tracks  []wire.Track
	closed  atomic.Bool

	mu          sync.Mutex
	target      target
	urls        []string // by track; empty for those not set up
	connection  *connection
	heard       time.Time // its last request
	interleaved bool
	roams       bool // it has come back on another connection
	relay       bool // the viewer is a tsproxy
	speaksClock bool
	notify      bool // it wants ANNOUNCE at the end

	playing   bool
	began     time.Time // the broadcast time that is npt 0
	until     time.Time
	cue       Cue           // of the last PLAY
	stepped   time.Duration // how far the times above have been moved
	announced string        // the last notice since then
	requests  int           // sent to the viewer
}

func newSession(server *Server, t target, viewer netip.Addr, media Session, tracks []wire.Track) *session {
	return &session{
		server: server, id: rand.Text()[:16], viewer: viewer, channel: t.channel, media: media,
		tracks: tracks, target: t, urls: make([]string, len(tracks)),
	}
}

func (s *session) header() string {
	return fmt.Sprintf("%s;timeout=%d", s.id, max(1, s.server.options.Timeout/time.Second))
}

// progress returns where the viewer is. If the channel's times have been moved, it
// first moves the session's own, so that each npt still names the same picture.
func (s *session) progress() Progress {
	p := s.media.Progress()
	step := p.Stepped - s.stepped
	s.stepped = p.Stepped
	times := []*time.Time{&s.began, &s.until, &s.cue.At}
	if !s.began.IsZero() { // until then, the URL's end is a time on the viewer's clock
		times = append(times, &s.target.until)
	}
	for _, t := range times {
		if !t.IsZero() {
			*t = t.Add(step)
		}
	}
	return p
}

// accepts reports whether a track can go the way that o offers.
func (s *session) accepts(track int, o wire.Offer) bool {
	others := slices.ContainsFunc(slices.Concat(s.urls[:track], s.urls[track+1:]), func(url string) bool { return url != "" })
	switch {
	case !o.Usable, others && o.Interleaved != s.interleaved:
		return false
	case o.Bare && s.tracks[track].Encoding != "MP2T":
		return false
	}
	return o.Interleaved || o.ClientPorts != nil
}

// check ends a session whose viewer has gone, and announces the end of a range.
func (s *session) check(now time.Time) {
	if s.closed.Load() {
		return
	}
	status, c := s.media.Status(), s.connection
	silence := min(now.Sub(s.heard), now.Sub(status.Heard), now.Sub(*c.heard.Load()))
	timeout, gone := s.server.options.Timeout, c.closed.Load()
	if gone && !s.roams {
		timeout = min(timeout, abandoned)
	}
	paused := !s.began.IsZero() && (!s.playing || status.Ended)
	switch {
	case s.server.ctx.Err() != nil:
		s.close(stopped, false)
	case gone && s.interleaved:
		s.close("its connection has ended, or was not read", true)
	case status.Lost, silence > timeout && (gone || !paused):
		s.server.options.Logger.Debug("session ended", "viewer", s.viewer, "channel", s.target.channel, "timed_out", !status.Lost)
		s.close("it has fallen silent", true)
		if status.Lost || s.interleaved {
			c.hangUp()
		}
	case !s.playing || !s.notify:
	case status.Ended:
		s.announce(`2101 "End-of-Stream Reached"`, false)
	case status.Rewound:
		s.announce(`2104 "Start-of-Stream Reached"`, true)
	case status.Unwound:
		s.announce(`2103 "Transition"`, true)
	}
}

// announce sends a notice once, and says whether play now goes on at normal speed.
func (s *session) announce(notice string, normal bool) {
	if s.announced == notice {
		return
	}
	s.announced = notice
	s.requests++
	request := wire.NewRequest("ANNOUNCE", s.target.url).With("Session", s.id).With("x-notice", notice)
	if normal {
		request.With("Scale", "1")
	}
	text := request.Bytes(strconv.Itoa(s.requests))
	if stream := s.connection.stream; stream != nil {
		s.server.running.Go(func() { _, _ = stream.Write(text) })
	}
}

const stopped = "the node has stopped"

func (s *session) close(reason string, byViewer bool) {
	if s.closed.Swap(true) {
		return
	}
	if m, mourns := s.media.(Mourner); mourns {
		m.Ending(reason, byViewer)
	}
	s.media.Close()
	s.server.mu.Lock()
	defer s.server.mu.Unlock()
	delete(s.server.sessions, s.id)
}
