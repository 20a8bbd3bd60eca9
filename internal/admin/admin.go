// Package admin is a node's HTTP interface. It reads and never changes.
package admin

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/tsproxy/tsproxy/proxy"
)

// A Server answers HTTP for one node.
type Server struct {
	http    *http.Server
	address net.Addr
	done    chan struct{}
}

// Options are a Server's settings.
type Options struct {
	Address string
	Token   string
	Pprof   bool
}

// Start serves the node's API.
func Start(options Options, node *proxy.Node) (*Server, error) {
	listener, err := net.Listen("tcp", options.Address)
	if err != nil {
		return nil, fmt.Errorf("opening the HTTP port: %w; choose another http address", err)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /api/v1/status", asJSON(node.Status))
	mux.Handle("GET /api/v1/cluster", asJSON(node.ClusterStatus))
	mux.Handle("GET /{$}", http.RedirectHandler("/api/v1/status", http.StatusFound))
	s := &Server{
		http:    &http.Server{Handler: mux, ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second},
		address: listener.Addr(), done: make(chan struct{}),
	}
	go func() {
		defer close(s.done)
		_ = s.http.Serve(listener) // it retries every error but Close
	}()
	return s, nil
}

// URL returns the server's address for a browser.
func (s *Server) URL() string { return "http://" + s.address.String() }

// Close ends all requests, and waits until the port is free.
func (s *Server) Close() {
	_ = s.http.Close()
	<-s.done
}

func asJSON[T any](get func() T) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		_ = json.NewEncoder(w).Encode(get()) // the client has gone
	}
}
