package server

import (
	"context"
	"maps"
	"net"
	"slices"
	"syscall"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"
)

// A Halt is a time in which a Server has nothing but viewers of endless MPEG-TS, and leaves those
// alone, so that they can be handed to another process.
type Halt struct {
	server *Server
	over   chan struct{}
	moved  bool // set before that is closed
	packed map[*follower][]byte
}

// A Packed is a viewer's connection, on its way to another process.
type Packed struct {
	Unsent  []byte
	Blocked int
}

// Halt closes idle connections, as any server may, and waits for the requests that have an
// end, or for ctx.
func (s *Server) Halt(ctx context.Context) *Halt {
	h := &Halt{server: s, over: make(chan struct{})}
	s.halt.Store(h)
	for still := false; !still && ctx.Err() == nil; time.Sleep(time.Millisecond) {
		s.http.SetKeepAlivesEnabled(false)
		parked := 0
		for _, f := range s.allFollowers() {
			if f.parked.Load() {
				parked++
			} else {
				_ = f.out.SetReadDeadline(time.Unix(1, 0))
			}
		}
		still = parked == int(s.open.Load())
	}
	return h
}

func (s *Server) allFollowers() []*follower {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.followers))
}

// park spends a halt, and reports whether the viewer is still this process's.
func (f *follower) park() bool {
	h := f.server.halt.Load()
	if h == nil {
		return true
	}
	f.parked.Store(true)
	defer f.parked.Store(false)
	<-h.over
	return !h.moved
}

// Pack returns the viewers that can be handed over, with their connections. It calls stop
// for each first, which must end its sending.
func (h *Halt) Pack(stop func(Viewer)) (viewers []Viewer, packed []Packed, sockets []syscall.Conn) {
	h.packed = map[*follower][]byte{}
	for _, f := range h.server.allFollowers() {
		socket, isSocket := f.out.Conn.(syscall.Conn)
		if !isSocket || !f.parked.Load() {
			continue
		}
		stop(f.viewer)
		if unsent, open := f.out.Suspend(); open {
			h.packed[f], viewers, packed, sockets = unsent, append(viewers, f.viewer), append(packed, Packed{unsent, f.blocked}), append(sockets, socket)
		}
	}
	return viewers, packed, sockets
}

// End ends the halt, and lets go of the viewers if they have moved.
func (h *Halt) End(moved bool) {
	for f, unsent := range h.packed {
		if moved {
			f.out.Abandon()
		} else {
			f.out.Send([][]byte{unsent})
		}
	}
	h.moved = moved
	h.server.http.SetKeepAlivesEnabled(!moved)
	h.server.halt.Store(nil)
	close(h.over)
}

// Unpack goes on with a viewer, unless revive returns none for its stream. Then it calls ended.
func (s *Server) Unpack(p Packed, conn net.Conn, revive func(*sock.Stream) Viewer, ended func()) {
	out := sock.NewStream(conn, s.handler.Rules().Pause)
	out.Reserve()
	out.Send([][]byte{p.Unsent})
	v := revive(out)
	s.open.Add(1)
	s.running.Go(func() {
		defer ended()
		defer s.open.Add(-1)
		defer out.Close()
		if v != nil {
			defer context.AfterFunc(s.ctx, func() { conn.Close() })()
			v.Close((&follower{server: s, viewer: v, out: out, blocked: p.Blocked}).follow(s.ctx))
		}
	})
}
