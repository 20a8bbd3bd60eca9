package server

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	// A stream is looked at so often, and is paused once it has been blocked so many times in a row.
	lookEvery, blockedLooks = 25 * sock.Beat, 3
	// pausedLookEvery is how soon one that is read again goes on. Its socket's buffer lasts far longer.
	pausedLookEvery = 5 * sock.Beat
	// mostIgnored bounds what a viewer may send after its request.
	mostIgnored = 64 << 10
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
		v.Close()
		return err
	}
	defer conn.Close()
	out := sock.NewStream(conn.(*connection).Conn, x.rules.Pause)
	defer out.Close()
	defer v.Close()
	if _, err := out.Write(head.Bytes()); err == nil {
		v.Play(out)
		x.follow(v, out)
	}
	return nil
}

// follow pauses a viewer while it does not read, and returns when it has gone or is over.
func (x *exchange) follow(v Viewer, out *sock.Stream) {
	blocked, every := 0, lookEvery
	input := &io.LimitedReader{R: out.Conn, N: mostIgnored}
	for idles(out.Conn, input, sock.UntilBeat(every)) {
		over := v.Over()
		if !out.Reserve() {
			if blocked++; blocked == blockedLooks {
				v.Pause()
				every = pausedLookEvery
			}
			continue
		}
		if out.Send(nil); over || blocked >= blockedLooks && v.Resume(x.ctx) != nil {
			return
		}
		blocked, every = 0, lookEvery
	}
}

// idles waits for some time, and reports whether the connection is still open.
func idles(conn net.Conn, input io.Reader, wait time.Duration) bool {
	_ = conn.SetReadDeadline(time.Now().Add(wait))
	var ignored [256]byte
	for {
		if _, err := input.Read(ignored[:]); err != nil {
			return errors.Is(err, os.ErrDeadlineExceeded)
		}
	}
}
