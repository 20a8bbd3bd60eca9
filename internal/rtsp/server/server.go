package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"

	"github.com/tsproxy/tsproxy/internal/rtsp/relay"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

const (
	// abandoned is how long a UDP session outlives its connection in silence.
	// Mostly the player has crashed, and the media goes nowhere.
	abandoned = 8 * time.Second
	// requestTimeout is how long a request may take to arrive, once it has begun.
	requestTimeout = 10 * time.Second
	sweepEvery     = 10 * sock.Beat
)

// Options are a Server's settings. The zero value works.
type Options struct {
	// Timeout is how long a playing viewer may be silent, or not read. Zero
	// means a minute. A paused viewer lives as long as its connection.
	Timeout time.Duration
	// Zone is that of times in URLs which name none. Nil means UTC.
	Zone *time.Location
	// Gate, if set, limits connections and requests.
	Gate Gate
	// HTTP, if set, serves a connection that speaks HTTP and is no tunnel, until that
	// ends. It is given what has been read already.
	HTTP func(conn net.Conn, read []byte)
	// Failed, if set, is told the status of each request that is refused.
	Failed func(status int)
	// Logger gets each request at debug level. Nil means slog.Default.
	Logger *slog.Logger
}

// A Server speaks RTSP to viewers.
type Server struct {
	handler     Handler
	options     Options
	listener    net.Listener
	diverted    net.Listener // nil unless it intercepts
	interceptor Interceptor
	relays      *relay.Dialer
	tunnels     sync.Map // of a *tunnel by its tunnelName

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu          sync.Mutex
	sessions    map[string]*session
	connections map[*connection]struct{}

	halt      atomic.Pointer[Halt]
	accepting atomic.Int32 // loops that are not held up by one
}

// Serve answers viewers on listener until Close.
func Serve(listener net.Listener, handler Handler, options Options) *Server {
	s := New(listener, handler, options)
	s.Accept()
	return s
}

// Accept begins to take connections.
func (s *Server) Accept() { s.acceptOn(s.listener, (*connection).serve) }

// New returns a server that does not Accept yet.
func New(listener net.Listener, handler Handler, options Options) *Server {
	options.Timeout = cmp.Or(options.Timeout, wire.DefaultTimeout)
	options.Logger = cmp.Or(options.Logger, slog.Default())
	s := &Server{handler: handler, options: options, listener: listener, sessions: map[string]*session{}, connections: map[*connection]struct{}{}}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.relays = relay.NewDialer(s.ctx, options.Timeout, options.Logger)
	s.running.Go(s.sweep)
	return s
}

// Close disconnects every viewer, closes its session, and waits for that.
func (s *Server) Close() {
	s.cancel()
	s.listener.Close()
	s.running.Wait()
	for _, session := range s.allSessions() {
		session.close(stopped, false)
	}
}

func (s *Server) acceptOn(listener net.Listener, serve func(*connection)) {
	s.accepting.Add(1)
	s.running.Go(func() {
		defer s.accepting.Add(-1)
		s.accept(listener, serve)
	})
}

func (s *Server) start(c *connection, serve func(*connection)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.connections[c] = struct{}{}
	s.running.Go(func() {
		serve(c)
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.connections, c)
	})
}

func (s *Server) accept(listener net.Listener, serve func(*connection)) {
	for s.awaitHalt() {
		conn, err := listener.Accept()
		switch {
		case err == nil:
			s.start(newConnection(s, conn), serve)
		case errors.Is(err, os.ErrDeadlineExceeded): // a halt has begun
		case errors.Is(err, net.ErrClosed):
			return
		default: // out of descriptors, most likely
			s.options.Logger.Warn("cannot accept a viewer", "error", err)
			select {
			case <-time.After(sweepEvery):
			case <-s.ctx.Done():
				return
			}
		}
	}
}

func (s *Server) sweep() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		timer.Reset(sock.UntilBeat(sweepEvery))
		select {
		case now := <-timer.C:
			for _, session := range s.allSessions() {
				// One that is answering a request is alive, and has to wait.
				if session.mu.TryLock() {
					session.check(now)
					session.mu.Unlock()
				}
			}
		case <-s.ctx.Done():
			return
		}
	}
}

func (s *Server) allSessions() []*session {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.sessions))
}

func (s *Server) session(id string) *session {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sessions[id]
}
