package server

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A Parcel is a Server's connections and sessions, on their way to another process.
type Parcel struct {
	Connections []packedConnection
	Sessions    []packedSession
}

type packedConnection struct {
	Unread, Unsent  []byte
	Local           netip.AddrPort
	Described       packedTarget
	Diverted, Fresh bool
	// Cookie is set for both halves of a tunnel, and Posts for the one that brings the requests.
	Cookie string
	Posts  bool
}

type packedSession struct {
	ID, Channel string
	Viewer      netip.Addr
	Connection  int // its index, or -1 if that is closed
	Target      packedTarget
	URLs        []string
	Began       time.Time
	Until       time.Time
	Cue         Cue
	Announced   string
	Requests    int

	Interleaved, Roams, Relay, SpeaksClock, Notify, Playing bool
}

type packedTarget struct {
	URL, Host, Channel, Query string
	Track                     int
	From                      Position
	Until                     time.Time
}

func (t target) pack() packedTarget {
	return packedTarget{t.url, t.host, t.channel, t.query, t.track, t.from, t.until}
}

func (p packedTarget) unpack() target {
	return target{url: p.URL, host: p.Host, channel: p.Channel, query: p.Query, track: p.Track, from: p.From, until: p.Until}
}

// Sessions takes hold of those that can be handed over, until End, and returns them in the
// order that the parcel has them.
func (h *Halt) Sessions() (media []Session) {
	for _, s := range h.server.allSessions() {
		switch {
		case !s.lockSoon(): // it is answering a request, and stays behind
		case s.closed.Load() || s.connection == nil:
			s.mu.Unlock()
		default:
			s.progress()
			h.sessions, media = append(h.sessions, s), append(media, s.media)
		}
	}
	return media
}

// lockSoon waits out the sweep, which holds each session for a moment only.
func (s *session) lockSoon() bool {
	for range 5 {
		if s.mu.TryLock() {
			return true
		}
		time.Sleep(time.Millisecond)
	}
	return false
}

// Pack returns the parcel and its connections' sockets. The sessions must have stopped sending.
func (h *Halt) Pack() (p Parcel, sockets []syscall.Conn) {
	h.connections = map[*connection][]byte{}
	index := map[*connection]int{}
	for _, c := range h.server.allConnections() {
		socket, isSocket := c.stream.Conn.(syscall.Conn)
		if !isSocket || !c.parked.Load() || c.isRelayed() {
			continue
		}
		unsent, open := c.stream.Suspend()
		if !open {
			continue
		}
		unread, _ := c.reader.Peek(c.reader.Buffered())
		h.connections[c], index[c], sockets = unsent, len(sockets), append(sockets, socket)
		p.Connections = append(p.Connections, packedConnection{
			Unread: unread, Unsent: unsent, Local: c.local, Described: c.described.pack(), Diverted: c.diversion != nil, Fresh: !c.spoke, Cookie: c.cookie, Posts: c.posts,
		})
	}
	for _, s := range h.sessions {
		i, open := index[s.connection]
		if !open {
			i = -1
		}
		p.Sessions = append(p.Sessions, packedSession{
			ID: s.id, Channel: s.channel, Viewer: s.viewer, Connection: i, Target: s.target.pack(), URLs: s.urls, Began: s.began, Until: s.until, Cue: s.cue,
			Announced: s.announced, Requests: s.requests,
			Interleaved: s.interleaved, Roams: s.roams, Relay: s.relay, SpeaksClock: s.speaksClock, Notify: s.notify, Playing: s.playing,
		})
	}
	return p, sockets
}

// Unpack goes on with a parcel. Revive returns the session of some index, given the stream if it
// is interleaved, or nil if it cannot go on. A connection is nil if its socket could not be had.
func (s *Server) Unpack(p Parcel, conns []net.Conn, revive func(index int, stream Stream) (Session, []wire.Track)) {
	all := make([]*connection, len(conns))
	for i, packed := range p.Connections {
		if conns[i] != nil {
			all[i] = s.unpackConnection(packed, conns[i])
		}
	}
	for i, packed := range p.Sessions {
		c := &connection{server: s}
		c.heard.Store(new(time.Now()))
		if c.closed.Store(true); packed.Connection >= 0 && all[packed.Connection] != nil {
			c = all[packed.Connection]
		}
		var stream Stream
		if packed.Interleaved && c.stream != nil {
			stream = c.stream
		}
		media, tracks := revive(i, stream)
		if media == nil {
			c.hangUp()
			continue
		}
		unpacked := &session{
			server: s, id: packed.ID, viewer: packed.Viewer, channel: packed.Channel, media: media, tracks: tracks, target: packed.Target.unpack(), urls: packed.URLs,
			connection: c, heard: time.Now(), interleaved: packed.Interleaved, roams: packed.Roams, relay: packed.Relay, speaksClock: packed.SpeaksClock,
			notify: packed.Notify, playing: packed.Playing, began: packed.Began, until: packed.Until, cue: packed.Cue, announced: packed.Announced, requests: packed.Requests,
		}
		c.sessions = append(c.sessions, unpacked)
		s.mu.Lock()
		s.sessions[unpacked.id] = unpacked
		s.mu.Unlock()
	}
	for _, c := range all {
		if c != nil {
			s.start(c, (*connection).serve)
		}
	}
}

func (s *Server) unpackConnection(packed packedConnection, conn net.Conn) *connection {
	c := newConnection(s, conn)
	c.local, c.described, c.spoke = packed.Local, packed.Described.unpack(), !packed.Fresh
	c.stream.Reserve()
	c.stream.Send([][]byte{packed.Unsent})
	switch name := (tunnelName{c.remote.Addr(), packed.Cookie}); {
	case packed.Diverted:
		c.divert()
	case packed.Posts:
		c.resume = func() error { return c.feedTunnel(name) }
	case packed.Cookie != "":
		c.resume, _ = c.digTunnel(name)
	}
	c.reader = bufio.NewReaderSize(io.MultiReader(bytes.NewReader(packed.Unread), c.input), c.reader.Size())
	_, _ = c.reader.Peek(len(packed.Unread)) // so that the next parcel has it too
	return c
}
