package proxy

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/internal/web/hls"
	web "github.com/tsproxy/tsproxy/internal/web/server"
	"github.com/tsproxy/tsproxy/verdict"
)

func (h webHandler) Playlist(ctx context.Context, r *web.Request) ([]byte, error) {
	v, err := h.visit(ctx, r)
	if err != nil {
		return nil, webError(err)
	}
	ch, request := v.channel, h.hlsRequest(v)
	selection := hls.Selection{Shift: -v.From.Offset}
	switch v.From.Anchor {
	case server.Programme: // which is another after a while, though a playlist must stay the same
		start := ch.core.Resolve(ch.lock(), goalOf(v.From))
		ch.unlock()
		return nil, &web.Error{Status: http.StatusFound, Location: withQuery(fmt.Sprintf("archive-%d-now.m3u8", start.Time().Unix()), v.Query)}
	case server.Clock:
		selection = hls.Selection{From: max(instantOf(v.From.Time), 1), Until: instantOf(v.Until)}
	}
	admit := request.Admit
	request.Admit = func() (hls.Viewer, error) { // one who is here already stays
		if err := h.redirect(v, r); err != nil {
			return nil, err
		}
		return admit()
	}
	text, err := ch.hls.Playlist(ctx, request, selection, h.segmentQuery(v))
	if errors.Is(err, hls.ErrTooMany) {
		err = h.gate.reached("playlists", http.StatusServiceUnavailable)
	}
	return text, webError(err)
}

// segmentQuery returns what a segment's URL needs of its playlist's. For a listed channel
// that is nothing, so that all viewers have the same URLs.
func (webHandler) segmentQuery(v visit) string {
	if v.channel.listed {
		return ""
	}
	return wire.OneLine(v.Query)
}

func (h webHandler) Segment(ctx context.Context, r *web.Request) (web.Segment, error) {
	v, err := h.visit(ctx, r)
	if err != nil {
		return nil, webError(err)
	}
	s, err := v.channel.hls.Segment(ctx, h.hlsRequest(v), instantOf(r.From), instantOf(r.Until))
	if err != nil {
		return nil, webError(err)
	}
	return hlsSegment{s, v.channel.listed}, nil
}

func (h webHandler) hlsRequest(v visit) *hls.Request {
	agent := v.Header.Get("User-Agent")
	return &hls.Request{Viewer: v.Viewer, Agent: agent[:min(len(agent), 2*maxAgent)], Format: v.format, Admit: func() (hls.Viewer, error) {
		viewer, err := h.newViewer(v.channel, v.Request, v.caller, v.description)
		if err != nil {
			return nil, err
		}
		v.channel.lock()
		defer v.channel.unlock()
		viewer.record.Transport = "hls"
		return hlsViewer{viewer}, nil
	}}
}

type hlsSegment struct {
	*hls.Segment
	listed bool // otherwise the origin has to consent to each viewer, so no cache may keep it
}

func (s hlsSegment) Await(ctx context.Context) error { return webError(s.Segment.Await(ctx)) }

func (s hlsSegment) Final() bool { return s.listed && s.Segment.Final() }

// An hlsViewer is a viewer whose cursor moves with its requests, and is never sent.
type hlsViewer struct{ viewer *viewer }

func (h hlsViewer) Seek(ctx context.Context, goal core.Goal) (*cache.Cursor, cache.Instant, error) {
	v, began := h.viewer, time.Now()
	from := server.Position{Anchor: server.Live}
	if goal.Anchor == core.Clock {
		from = server.Position{Anchor: server.Clock, Time: goal.At.Time()}
	}
	f, err := v.find(ctx, from, false)
	if err != nil {
		err = v.channel.node.refusal(err)
		v.noteRefusal(err)
		return nil, 0, err
	}
	v.channel.node.counts.countFirstPacket(time.Since(began))
	h.Move(f.cursor)
	v.noteSeek(f, server.Cue{At: f.cursor.Position().At.Time(), Scale: 1}, byViewer)
	v.channel.lock()
	defer v.channel.unlock()
	v.aim = aimOf(from, f.asked)
	v.beginStretch(f.cursor.Position().At, 0, true)
	return f.cursor, f.asked, nil
}

func (h hlsViewer) Move(cursor *cache.Cursor) { h.viewer.place(found{cursor: cursor}, 1) }
func (h hlsViewer) Lost() bool                { return h.viewer.lost.Load() }

func (h hlsViewer) Count(bytes int) {
	h.viewer.segmentBytes.Add(int64(bytes))
	h.viewer.channel.node.counts.segmentBytes.Add(int64(bytes))
}

func (h hlsViewer) Close(idle bool) {
	switch {
	case idle:
		h.viewer.Ending("the viewer has stopped asking", true)
	case h.viewer.cursor != nil:
		h.viewer.Ending("the node is shutting down", false)
	}
	h.viewer.Close()
}

// hlsChannel is a channel as its viewers over HLS see it.
type hlsChannel struct{ *channel }

func (ch hlsChannel) State() hls.State {
	n := ch.node
	status := ch.core.Status(ch.lock())
	state := hls.State{Live: status.Live, Archive: status.Archive, Idle: !status.LiveFed && status.Failure == nil, Kept: ch.config.Keep}
	if state.Kept > 0 { // it can count on no more than its share of the memory
		share := float64(n.config.Memory) / float64(max(n.lineup().kept, 1))
		state.Kept = min(state.Kept, time.Duration(share/float64(ch.core.Rate()))*time.Second)
	}
	for s := range ch.core.Segments {
		if window := s.Head.Sub(s.Tail); s.Fed && status.Live.Sub(s.Head) < time.Second {
			if s.Order.Fate == verdict.Slide || s.Order.Window > 0 {
				window = min(window, s.Order.Window)
			}
			state.Kept = max(state.Kept, window*9/10) // promises must leave the policy some of it to decide on
		}
	}
	if ch.unlock(); n.cluster != nil {
		for _, peer := range n.cluster.peers(ch.key) {
			for _, s := range peer.Segments {
				state.Peers = append(state.Peers, s.Span)
			}
		}
	}
	return state
}

func (ch hlsChannel) NewMarker() hls.Marker {
	m := &marker{channel: ch.channel}
	m.core = ch.core.NewViewer(ch.lock(), core.Caller{}, m)
	ch.markers++
	ch.unlock()
	return m
}

// A marker is a paused viewer to the core, and none to the operator.
type marker struct {
	channel *channel
	core    *core.Viewer
}

// State implements core.Sink.
func (*marker) State() core.SinkState { return core.SinkState{} }

func (m *marker) Hold(cursor *cache.Cursor) {
	now := m.channel.lock()
	defer m.channel.unlock()
	m.core.Place(now, cursor)
	m.core.Pause(now)
}

func (m *marker) Close() {
	m.core.Close(m.channel.lock())
	m.channel.markers--
	m.channel.unlock()
}
