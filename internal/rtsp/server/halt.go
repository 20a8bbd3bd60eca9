package server

import (
	"context"
	"errors"
	"maps"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// longAgo is a deadline that ends a wait.
var longAgo = time.Unix(1, 0)

// A Halt is a time in which a Server accepts and reads nothing, so that its connections can
// be handed to another process. Media flows on, and what viewers send waits in the system.
type Halt struct {
	server *Server
	over   chan struct{}
	moved  bool // set before that is closed

	// What has been packed.
	sessions    []*session
	connections map[*connection][]byte // with what was unsent
}

// A waiter is a connection's side of a halt.
type waiter struct {
	mu                sync.Mutex
	idle, interrupted bool
	parked            atomic.Bool
	elsewhere         atomic.Bool // Options.HTTP has it
}

// Halt returns when every connection is between two requests, or ctx has ended. Those that
// are not stay with this process.
func (s *Server) Halt(ctx context.Context) *Halt {
	h := &Halt{server: s, over: make(chan struct{})}
	s.halt.Store(h)
	for still := false; !still && ctx.Err() == nil; time.Sleep(time.Millisecond) {
		for _, l := range s.listeners() {
			_ = l.SetDeadline(longAgo)
		}
		still = s.accepting.Load() == 0
		for _, c := range s.allConnections() {
			if !c.parked.Load() && !c.elsewhere.Load() {
				still = false
				c.interrupt()
			}
		}
	}
	return h
}

// listeners returns its own, and then the one for diverted viewers.
func (s *Server) listeners() (all []*net.TCPListener) {
	for _, l := range []net.Listener{s.listener, s.diverted} {
		if tcp, isTCP := l.(*net.TCPListener); isTCP {
			all = append(all, tcp)
		}
	}
	return all
}

func (s *Server) allConnections() []*connection {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.connections))
}

// awaitHalt holds up an accept loop, and reports whether it is to go on.
func (s *Server) awaitHalt() bool {
	h := s.halt.Load()
	if h == nil {
		return true
	}
	s.accepting.Add(-1)
	defer s.accepting.Add(1)
	<-h.over
	return !h.moved
}

func (c *connection) interrupt() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.idle {
		c.interrupted = true
		_ = c.input.SetReadDeadline(longAgo)
	}
}

// await waits until the next message begins, by peek, or some deadline passes. It is where a
// connection spends a halt.
func (c *connection) await(deadline time.Time, peek func() error) error {
	for {
		if h := c.server.halt.Load(); h != nil {
			c.parked.Store(true)
			<-h.over
			if c.parked.Store(false); h.moved && !c.isRelayed() {
				return net.ErrClosed
			}
		}
		c.mu.Lock()
		c.idle = true
		_ = c.input.SetReadDeadline(deadline)
		c.mu.Unlock()
		err := peek()
		c.mu.Lock()
		interrupted := c.interrupted
		c.idle, c.interrupted = false, false
		c.mu.Unlock()
		if !interrupted {
			return err
		}
		if _ = c.input.SetReadDeadline(deadline); !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
	}
}

// isRelayed reports whether an intercepted viewer talks to the origin, and has no session here.
func (c *connection) isRelayed() bool {
	return c.diversion != nil && len(c.sessions) == 0 && c.diversion.origin.IsOpen()
}

// End ends the halt. If what was packed has moved, it lets go of that and of all else but
// the connections that are relayed to an origin. Otherwise the server goes on as before.
func (h *Halt) End(moved bool) {
	s := h.server
	for c, unsent := range h.connections {
		if moved {
			c.stream.Abandon()
		} else {
			c.stream.Send([][]byte{unsent})
		}
	}
	for _, session := range h.sessions {
		if moved {
			session.close(stopped, false)
		}
		session.mu.Unlock()
	}
	for _, l := range s.listeners() {
		if _ = l.SetDeadline(time.Time{}); moved {
			l.Close()
		}
	}
	for _, c := range s.allConnections() {
		if moved && !c.parked.Load() && c.diversion == nil {
			c.hangUp()
		}
	}
	h.moved = moved
	s.halt.Store(nil)
	close(h.over)
}

// Connections returns how many are open.
func (s *Server) Connections() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.connections)
}
