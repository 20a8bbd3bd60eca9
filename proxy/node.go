// Package proxy is a tsproxy node: it owns the feeds, carries out a policy's
// verdicts, and joins the cache, the streamer and the RTSP server. A program
// can embed it, with a policy of its own.
//
// One lock guards all channels, feeds and viewers. It is never held across
// I/O, and packets flow without it: feeds write to the cache, and the streamer
// reads from it. One goroutine tends the rest.
package proxy

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/sock"
	"github.com/tsproxy/tsproxy/rtsp"
	"github.com/tsproxy/tsproxy/streamer"
	"github.com/tsproxy/tsproxy/verdict"
)

// tendEvery bounds how long a splice, or a silent feed, goes unnoticed.
const tendEvery = 2 * sock.Beat

// A Node is a running proxy.
type Node struct {
	config   Config
	token    string // names this run of the node in Via headers
	secret   []byte // for Digest nonces
	gate     *gate
	log      *slog.Logger
	address  net.Addr
	cache    *cache.Cache
	streamer *streamer.Streamer
	server   *rtsp.Server
	cluster  *membership // nil outside one
	counts   counters

	ctx              context.Context
	cancel           context.CancelFunc
	running          sync.WaitGroup
	nudge            chan struct{}
	leaving, closing sync.Once

	mu         sync.Mutex
	channels   map[string]*channel
	state      verdict.State // as of the last review
	nextReview time.Time
	draining   bool
}

// Start opens the node's ports and begins to serve. It does not wait for any source.
func Start(config Config) (*Node, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	if err := config.setDefaults(); err != nil {
		return nil, err
	}
	n := &Node{
		config: config, token: rand.Text()[:12], secret: []byte(rand.Text()), gate: newGate(config.Limits), log: config.Logger,
		nudge: make(chan struct{}, 1), channels: map[string]*channel{},
		state: verdict.State{Node: config.Node, Memory: config.Memory},
	}
	listener, diverted, err := n.open()
	if err != nil {
		return nil, err
	}
	for _, c := range config.Channels {
		n.channels[c.Name] = newChannel(n, c.Name, c)
	}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	n.server = rtsp.Serve(listener, handler{n}, rtsp.Options{Timeout: config.SessionTimeout, Zone: config.TimeZone, Gate: n.gate, Logger: n.log})
	if diverted != nil {
		n.server.Intercept(diverted, handler{n})
	}
	n.running.Go(n.tend)
	return n, nil
}

func (c *Config) setDefaults() (err error) {
	host, _ := os.Hostname()
	if c.Cluster != nil {
		// Nodes on one machine, or in its namespaces, have one host name.
		bind, _ := gossipAddress(c.Cluster.Bind)
		if host += "-" + bind.String(); bind.Port() == 0 {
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
	if listener, err = net.Listen("tcp", n.config.Listen); err != nil {
		return nil, nil, fmt.Errorf("opening the RTSP port: %w; choose another address to listen on", err)
	}
	undo = append(undo, closer(listener))
	n.address = listener.Addr()
	if n.streamer, err = streamer.New(sock.AddrPort(n.address).Addr(), n.config.RTPPort); err != nil {
		return nil, nil, fmt.Errorf("opening the RTP ports: %w; choose another rtp_port", err)
	}
	undo = append(undo, n.streamer.Close)
	if n.cache, err = cache.New(n.config.Memory); err != nil {
		return nil, nil, fmt.Errorf("%w; set memory lower", err)
	}
	undo = append(undo, closer(n.cache))
	if n.config.Transparent != nil {
		if diverted, err = n.listenTransparent(); err != nil {
			return nil, nil, err
		}
		undo = append(undo, closer(diverted))
	}
	if n.config.Cluster != nil {
		err = n.join()
	}
	return listener, diverted, err
}

func closer(c io.Closer) func() { return func() { _ = c.Close() } }

// Addr returns the address that the node answers RTSP on.
func (n *Node) Addr() net.Addr { return n.address }

// Close disconnects viewers and sources, frees the memory, and waits for all that.
func (n *Node) Close() {
	n.closing.Do(func() {
		n.leave()
		n.server.Close()
		n.cancel()
		n.running.Wait()
		n.streamer.Close()

		n.mu.Lock()
		defer n.mu.Unlock()
		clear(n.channels)
		if err := n.cache.Close(); err != nil {
			n.log.Warn("cannot free the cache", "error", err)
		}
	})
}

// wake has the node tended now rather than at the next tick.
func (n *Node) wake() {
	select {
	case n.nudge <- struct{}{}:
	default:
	}
}

func (n *Node) tend() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		n.mu.Lock()
		now := time.Now()
		reviewing := !now.Before(n.nextReview)
		for _, ch := range n.channels {
			if ch.tend(now, reviewing); ch.forgettable(now) {
				ch.remove()
			}
		}
		if reviewing {
			n.review(now)
		}
		n.mu.Unlock()

		timer.Reset(sock.UntilBeat(tendEvery))
		select {
		case <-timer.C:
		case <-n.nudge:
		case <-n.ctx.Done():
			return
		}
	}
}
