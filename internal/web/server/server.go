// Package server speaks HTTP to viewers: endless MPEG-TS, HLS, and the line-up. It knows
// the URLs, the headers and the limits on slow clients. What is played, and who may
// watch, is up to a Handler.
package server

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// requestTimeout is how long a request may take to arrive, once it has begun.
const requestTimeout = 10 * time.Second

// Options are a Server's settings.
type Options struct {
	// Timeout is how long a connection may be idle, and how long a reply that has an end
	// may take to be read.
	Timeout time.Duration
	// Failed, if set, is told the status of each request that is refused.
	Failed func(status int)
	Logger *slog.Logger
}

// A Server answers HTTP on the connections that it is given.
type Server struct {
	handler Handler
	options Options
	http    *http.Server
	queue   queue

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	guests  sync.RWMutex // read by each request on another server's connection

	open      atomic.Int32 // connections
	halt      atomic.Pointer[Halt]
	mu        sync.Mutex
	followers map[*follower]struct{}
}

// Start returns one that has no connection yet.
func Start(handler Handler, options Options) *Server {
	s := &Server{handler: handler, options: options, followers: map[*follower]struct{}{}}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.queue = queue{make(chan net.Conn), s.ctx, s.cancel}
	s.http = &http.Server{
		Handler: s, ReadTimeout: requestTimeout, IdleTimeout: options.Timeout, WriteTimeout: options.Timeout, MaxHeaderBytes: 12 << 10, // it adds 4 KiB
		BaseContext: func(net.Listener) context.Context { return s.ctx },
		ErrorLog:    slog.NewLogLogger(options.Logger.Handler(), slog.LevelError),
	}
	s.running.Go(func() { _ = s.http.Serve(s.queue) }) // until Close
	return s
}

// Serve answers on conn, of which some has been read already, until that is closed.
func (s *Server) Serve(conn net.Conn, read []byte) {
	s.open.Add(1)
	defer s.open.Add(-1)
	c := &connection{Conn: conn, read: read, closed: make(chan struct{})}
	select {
	case s.queue.conns <- c:
		<-c.closed
	case <-s.ctx.Done():
	}
}

// Close ends every request and connection. Each Serve returns when its own has ended.
func (s *Server) Close() {
	s.cancel()
	s.running.Wait()
	s.guests.Lock()
	defer s.guests.Unlock()
}

// A queue is a listener for connections that were accepted elsewhere.
type queue struct {
	conns  chan net.Conn
	ctx    context.Context
	cancel context.CancelFunc
}

func (q queue) Accept() (net.Conn, error) {
	select {
	case conn := <-q.conns:
		c := conn.(*connection)
		c.forget = context.AfterFunc(q.ctx, func() { c.Conn.Close() })
		return c, nil
	case <-q.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (q queue) Close() error {
	q.cancel()
	return nil
}

func (queue) Addr() net.Addr { return &net.TCPAddr{} }

// A connection gives back what was read of it, and tells when its last request is over.
type connection struct {
	net.Conn
	read    []byte
	forget  func() bool
	closed  chan struct{}
	closing sync.Once
}

func (c *connection) Read(p []byte) (int, error) {
	if len(c.read) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.read)
	c.read = c.read[n:]
	return n, nil
}

func (c *connection) Close() error {
	defer c.closing.Do(func() {
		c.forget()
		close(c.closed)
	})
	return c.Conn.Close()
}

// CloseWrite lets net/http deliver a refusal before it closes.
func (c *connection) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return nil
}
