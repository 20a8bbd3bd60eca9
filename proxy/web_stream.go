package proxy

import (
	"context"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/remux"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/sock"
	"github.com/tsproxy/tsproxy/internal/web/hls"
	web "github.com/tsproxy/tsproxy/internal/web/server"
	"github.com/tsproxy/tsproxy/streamer"
)

// Players of HTTP fill a buffer before they start. So they get an opening unpaced, and for
// that a live one starts at the key frame before a backlog.
const opening, liveBacklog = 2 * time.Second, 1500 * time.Millisecond

// A streamViewer gets endless MPEG-TS. It is an RTSP viewer over TCP, less the framing.
type streamViewer struct {
	viewer *viewer
	format hls.Format
	until  time.Time
}

func (h webHandler) Stream(ctx context.Context, r *web.Request) (web.Viewer, error) {
	visit, err := h.visit(ctx, r)
	if err == nil {
		err = h.redirect(visit, r)
	}
	if err != nil {
		return nil, webError(err)
	}
	v, err := h.newViewer(visit.channel, visit.Request, visit.caller, visit.description)
	if err != nil {
		return nil, webError(err)
	}
	v.opening, v.buffered = opening, true
	if _, err := v.Seek(ctx, visit.Request); err != nil {
		v.Close()
		return nil, webError(err)
	}
	return &streamViewer{v, visit.format, visit.Until}, nil
}

// earlier returns a cursor on the key frame before some time, as far as c's segment has that, in c's place.
func (ch *channel) earlier(c *cache.Cursor, t cache.Instant) *cache.Cursor {
	at := c.Position()
	moved := ch.store.Seek(at.Segment, min(at.At, t))
	if moved == nil {
		return c
	}
	c.Close()
	return moved
}

func (s *streamViewer) outputTo(to *sock.Stream) streamer.Output {
	out := streamer.Output{Stream: to, Bare: true, Packer: barePacker{}}
	if s.format.Tracks != nil {
		muxer, _ := remux.New(s.format.Tracks) // formatOf has tried them
		out.Packer = &remuxPacker{muxer: muxer}
	}
	return out
}

func (s *streamViewer) Play(to *sock.Stream) {
	out := s.outputTo(to)
	for track := range s.viewer.tracks {
		if track == s.format.Primary || s.format.Tracks != nil {
			s.viewer.out.SetOutput(track, out)
		}
	}
	s.viewer.Play(s.until)
}

func (s *streamViewer) Pause() { s.viewer.Pause() }

func (s *streamViewer) Resume(ctx context.Context) error {
	_, err := s.viewer.Seek(ctx, &server.Request{Scale: 1})
	if err == nil {
		s.viewer.play(s.until)
	}
	return err
}

func (s *streamViewer) Over() bool {
	status := s.viewer.Status()
	return status.Ended || status.Lost
}

func (s *streamViewer) Close(reason string, byViewer bool) {
	s.viewer.Ending(reason, byViewer)
	s.viewer.Close()
}

// barePacker sends the cache's own bytes.
type barePacker struct{}

func (barePacker) Pack(buffers [][]byte, p *cache.Packet) [][]byte { return append(buffers, p.Payload) }

type remuxPacker struct {
	muxer *remux.Muxer
	made  []byte
}

func (r *remuxPacker) Pack(buffers [][]byte, p *cache.Packet) [][]byte {
	if len(buffers) == 0 {
		r.made = r.made[:0]
	}
	packet := hls.Remuxable(p)
	if r.made = r.muxer.Append(r.made, &packet); len(r.made) == 0 {
		return buffers
	}
	return append(buffers[:0], r.made)
}
