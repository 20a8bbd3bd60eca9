// Package admin is a node's HTTP interface: the dashboard, the JSON API, health
// probes, a playlist, metrics and the dashboard's video. It changes no setting. Off loopback it
// answers nothing but the probes without a token.
package admin

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/pprof"
	"syscall"
	"time"

	"golang.org/x/net/netutil"

	"github.com/tsproxy/tsproxy/internal/version"
	"github.com/tsproxy/tsproxy/proxy"
)

const (
	// maxConnections keeps HTTP clients from taking the viewers' descriptors.
	maxConnections = 256
	maxHeaderBytes = 64 << 10
)

// A Node is what a Server reports on. A *proxy.Node is one.
type Node interface {
	Ready() bool
	Status() proxy.Status
	ClusterStatus() proxy.ClusterStatus
	Timelines(span time.Duration, channels ...string) []proxy.Timeline
	WriteRequests(io.Writer) error
	Preview(admitted bool) http.Handler
	Playlist(format, host string) ([]byte, error)
	Sessions(proxy.SessionFilter) (sessions []proxy.Session, more int)
}

// A Server answers HTTP for one node.
type Server struct {
	http     *http.Server
	listener net.Listener
	done     chan struct{}
}

// Options are a Server's settings.
type Options struct {
	Address string
	// Token, if set, must come with each request, as a Bearer token or as the
	// password of any Basic user. It is required off loopback.
	Token string
	// Pprof serves Go's profiles under /debug/pprof/.
	Pprof bool
	// ChannelMetrics adds series for each listed channel.
	ChannelMetrics bool
}

// Start serves the node's dashboard and API.
func Start(options Options, node Node) (*Server, error) {
	if err := options.Check(); err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", options.Address)
	if err != nil {
		return nil, fmt.Errorf("opening the HTTP port: %w; choose another http address", err)
	}
	return StartOn(listener, options, node), nil
}

// StartOn is Start on a listener that is open already.
func StartOn(listener net.Listener, options Options, node Node) *Server {
	s := &Server{
		http: &http.Server{
			Handler: routes(options, node), MaxHeaderBytes: maxHeaderBytes,
			ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 30 * time.Second,
		},
		listener: listener, done: make(chan struct{}),
	}
	go func() {
		defer close(s.done)
		_ = s.http.Serve(netutil.LimitListener(listener, maxConnections)) // it retries every error but Close
	}()
	return s
}

func routes(options Options, node Node) http.Handler {
	private := http.NewServeMux()
	private.Handle("GET /", dashboard())
	private.Handle("GET /api/v1/status", asJSON(node.Status))
	private.Handle("GET /api/v1/cluster", asJSON(node.ClusterStatus))
	private.Handle("GET /api/v1/timelines", timelines(node))
	private.Handle("GET /api/v1/sessions", sessions(node))
	private.Handle("GET /api/v1/requests.csv", requests(node))
	private.Handle("GET /api/v1/version", asJSON(version.Current))
	private.HandleFunc("GET /api/", noSuchRoute)
	private.Handle("GET /playlist.m3u", playlist(node))
	// The operator's token stands in for a viewer's access. Where there is none, that holds.
	private.Handle("GET /watch/", http.StripPrefix("/watch", node.Preview(options.Token != "")))
	private.Handle("GET /metrics", metrics(collector{node, options.ChannelMetrics}))
	if options.Pprof {
		private.HandleFunc("GET /debug/pprof/", pprof.Index)
		private.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		private.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
		// No cmdline: an argument may be a URL with a password.
	}

	mux := http.NewServeMux()
	mux.Handle("GET /healthz", healthz(node))
	mux.Handle("GET /readyz", readyz(node))
	mux.Handle("/", guard(options.Token, private))
	return withPolicy(mux)
}

// URL returns the server's address for a browser.
func (s *Server) URL() string { return "http://" + s.listener.Addr().String() }

// Listener returns its socket, for another process to take over.
func (s *Server) Listener() syscall.Conn { return s.listener.(syscall.Conn) }

// Close ends all requests, and waits until the port is free.
func (s *Server) Close() {
	_ = s.http.Close()
	<-s.done
}
