package server

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	// A stream is looked at so often, and is paused once it has been blocked so many times in a row.
	lookEvery, blockedLooks = 25 * sock.Beat, 3
	// pausedLookEvery is how soon one that is read again goes on. Its own buffers last far longer.
	pausedLookEvery = 5 * sock.Beat
	// mostUnsent is what the kernel holds for a viewer who does not read.
	mostUnsent = 128 << 10
	// mostIgnored bounds what a viewer may send after its request.
	mostIgnored = 64 << 10

	hungUp = "the viewer has closed its connection"
)

// stream answers with endless MPEG-TS. The body is neither chunked nor copied: the
// viewer's sender writes to the socket, and the end is that of the connection.
func (x *exchange) stream() error {
	x.w.Header().Set("Accept-Ranges", "none")
	if x.Method == http.MethodHead {
		err := x.handler.Probe(x.r.Context(), x.Request)
		if err == nil {
			x.begin(mpegTS, "no-store")
		}
		return err
	}
	v, err := x.handler.Stream(x.r.Context(), x.Request)
	if err != nil {
		return err
	}
	x.begin(mpegTS, "no-store")
	x.w.Header().Set("Connection", "close")
	x.w.Header().Set("Date", time.Now().UTC().Format(http.TimeFormat))
	head := bytes.NewBufferString("HTTP/1.1 200 OK\r\n")
	_ = x.w.Header().Write(head) // a buffer does not fail
	head.WriteString("\r\n")

	conn, _, err := http.NewResponseController(x.w).Hijack()
	if err != nil {
		v.Close(hungUp, true)
		return err
	}
	defer conn.Close()
	out := sock.NewStream(conn.(*connection).Conn, x.rules.Pause)
	defer out.Close()
	out.LimitUnsent(mostUnsent)
	if _, err := out.Write(head.Bytes()); err != nil {
		v.Close(hungUp, true)
	} else {
		v.Play(out)
		v.Close((&follower{server: x.Server, viewer: v, out: out}).follow(x.ctx))
	}
	return nil
}

// A follower goes with a viewer of endless MPEG-TS.
type follower struct {
	server  *Server
	viewer  Viewer
	out     *sock.Stream
	blocked int    // looks in a row
	backlog uint64 // the one that has blocked it
	parked  atomic.Bool
}

// follow pauses the viewer while it does not read. When that has gone or is over, it says why.
func (f *follower) follow(ctx context.Context) (reason string, byViewer bool) {
	s, v, out := f.server, f.viewer, f.out
	s.mu.Lock()
	s.followers[f] = struct{}{}
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.followers, f)
	}()
	input := &io.LimitedReader{R: out.Conn, N: mostIgnored}
	for {
		switch err := idle(out.Conn, input, sock.UntilBeat(f.every())); {
		case ctx.Err() != nil:
			return "the node has shut down", false
		case errors.Is(err, net.ErrClosed) && f.blocked > 0: // by the write that was waiting
			return "the viewer has not read for too long, or has gone while it did not", true
		case err != nil:
			return hungUp, true
		case !f.park():
			return "another process has taken it over", false
		}
		over := v.Over()
		if !out.Reserve() {
			if f.blocked < blockedLooks && out.Backlogs() != f.backlog { // it may only be slow
				f.blocked, f.backlog = 0, out.Backlogs()
			}
			if f.blocked++; f.blocked == blockedLooks {
				v.Pause()
			}
			continue
		}
		if out.Send(nil); over {
			return "it has reached the end that it asked for", true
		}
		if f.blocked >= blockedLooks && v.Resume(ctx) != nil {
			return "it was refused after a pause", false
		}
		f.blocked = 0
	}
}

func (f *follower) every() time.Duration {
	if f.blocked >= blockedLooks {
		return pausedLookEvery
	}
	return lookEvery
}

// idle waits for some time, and fails if the connection ends.
func idle(conn net.Conn, input io.Reader, wait time.Duration) error {
	_ = conn.SetReadDeadline(time.Now().Add(wait))
	var ignored [256]byte
	for {
		if _, err := input.Read(ignored[:]); errors.Is(err, os.ErrDeadlineExceeded) {
			return nil
		} else if err != nil {
			return err
		}
	}
}
