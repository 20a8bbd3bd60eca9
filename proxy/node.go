// Package proxy is a tsproxy node. It joins the RTSP and HTTP servers, the sources, the cache
// and the streamer to the core, which makes the decisions. A program can embed it,
// with a policy of its own.
//
// Each channel has a lock, under which its core takes events and gives orders. It is
// never held across I/O, and packets flow without it: feeds write to the cache, and
// the streamer reads from it.
package proxy

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	mathrand "math/rand/v2"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/node/fcc"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	web "github.com/tsproxy/tsproxy/internal/web/server"
	"github.com/tsproxy/tsproxy/streamer"
	"github.com/tsproxy/tsproxy/verdict"
)

// A Node is a running proxy.
type Node struct {
	config   Config // as it was started; see lineup for what is reloaded
	token    string // names this run of the node in Via headers
	secret   []byte // for Digest nonces
	gate     *gate
	log      *slog.Logger
	address  net.Addr
	cache    *cache.Cache
	streamer *streamer.Streamer
	server   *server.Server
	web      *web.Server
	consents consents
	fcc      *fcc.Server // nil without one
	cluster  *membership // nil outside one
	steward  *core.Steward
	channels directory
	counts   counters
	demand   demand
	journal  journal
	warned   struct {
		at time.Time
		of []Warning
	}

	listener, diverted            net.Listener
	sharing                       sync.Mutex // held while another process has the cache too
	serving, draining, handedOver atomic.Bool

	ctx                         context.Context
	cancel                      context.CancelFunc
	running                     sync.WaitGroup
	leaving, silencing, closing sync.Once
}

// Start opens the node's ports and begins to serve. It does not wait for any source.
func Start(config Config) (*Node, error) {
	n, err := newNode(config)
	if err != nil {
		return nil, err
	}
	if n.listener, n.diverted, err = n.open(); err != nil {
		return nil, err
	}
	n.begin()
	n.serve(func() {})
	return n, nil
}

func newNode(config Config) (*Node, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	if err := config.setDefaults(); err != nil {
		return nil, err
	}
	n := &Node{config: config, token: rand.Text()[:12], secret: []byte(rand.Text()), gate: newGate(config.Limits), log: config.Logger}
	if config.Cluster != nil {
		n.cluster = &membership{settings: *config.Cluster}
	}
	return n, nil
}

// begin sets the channels going. It needs the cache.
func (n *Node) begin() {
	c := &n.config
	shared := core.Config{Node: c.Node, Memory: c.Memory, Chunk: cache.ChunkSize, Policy: c.Policy, Seed: mathrand.Uint64(), Log: n.log}
	if n.cluster != nil {
		shared.Peers = n.cluster.peers
	}
	n.steward = core.NewSteward(shared)
	n.ctx, n.cancel = context.WithCancel(context.Background())
	n.channels.unlisted = map[string]*channel{}
	n.load(n.config)
	n.running.Go(n.keepTime)
}

// serve starts the servers, and calls first before the RTSP port takes a connection.
func (n *Node) serve(first func()) {
	c := &n.config
	n.web = web.Start(webHandler{Node: n}, web.Options{Timeout: cmp.Or(c.SessionTimeout, wire.DefaultTimeout), Failed: n.counts.countFailure, Logger: n.log})
	n.server = server.New(n.listener, handler{n}, server.Options{
		Timeout: c.SessionTimeout, Zone: c.TimeZone, Gate: n.gate, HTTP: n.web.Serve, Failed: n.counts.countFailure, Logger: n.log,
	})
	if n.diverted != nil {
		n.server.Intercept(n.diverted, handler{n})
	}
	first()
	n.server.Accept()
	n.serving.Store(true)
}

func (c *Config) setDefaults() (err error) {
	host, _ := os.Hostname()
	if c.Cluster != nil {
		// Nodes on one machine, or in its namespaces, have one host name.
		address := c.Cluster.reachedAt()
		if host += "-" + address.String(); address.Port() == 0 {
			host += rand.Text()[:6]
		}
	}
	c.Node = cmp.Or(c.Node, host, "tsproxy")
	c.Listen = cmp.Or(c.Listen, defaultListen)
	c.Memory = cmp.Or(c.Memory, defaultMemory)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	if c.Policy == nil {
		c.Policy, err = verdict.New(verdict.Config{})
	}
	return err
}

// open acquires the ports and the memory and joins the cluster, or does none of it.
func (n *Node) open() (listener, diverted net.Listener, err error) {
	var undo []func()
	defer func() {
		for i := len(undo) - 1; err != nil && i >= 0; i-- {
			undo[i]()
		}
	}()
	if listener, err = n.listenForRTSP(); err != nil {
		return nil, nil, fmt.Errorf("opening the RTSP port: %w; choose another address to listen on", err)
	}
	undo = append(undo, closer(listener))
	n.address = listener.Addr()
	if n.cache, err = cache.New(n.config.Memory); err != nil {
		return nil, nil, fmt.Errorf("%w; set memory lower", err)
	}
	undo = append(undo, closer(n.cache))
	if err = n.mark(listener); err == nil {
		err = n.openStreamer()
	}
	if err != nil {
		return nil, nil, err
	}
	undo = append(undo, n.streamer.Close)
	if n.config.FCC != nil {
		if err = n.openFCC(); err != nil {
			return nil, nil, err
		}
		undo = append(undo, n.fcc.Close)
	}
	if n.config.Transparent != nil {
		if diverted, err = n.listenTransparent(); err != nil {
			return nil, nil, err
		}
		undo = append(undo, closer(diverted))
		err = n.mark(diverted)
	}
	if n.config.Cluster != nil && err == nil {
		err = n.join()
	}
	return listener, diverted, err
}

func closer(c io.Closer) func() { return func() { _ = c.Close() } }

// Addr returns the address that the node answers RTSP and HTTP on.
func (n *Node) Addr() net.Addr { return n.address }

// closeMedia closes the ports that media leaves from.
func (n *Node) closeMedia() {
	n.silencing.Do(func() {
		if n.fcc != nil {
			n.fcc.Close()
		}
		n.streamer.Close()
	})
}

// Close disconnects viewers and sources, frees the memory, and waits for all that.
func (n *Node) Close() {
	n.closing.Do(func() {
		n.leave()
		n.web.Close()
		n.server.Close()
		n.closeMedia()
		n.cancel()
		n.channels.clear()
		n.running.Wait()
		if err := n.cache.Close(); err != nil {
			n.log.Warn("cannot free the cache", "error", err)
		}
	})
}
