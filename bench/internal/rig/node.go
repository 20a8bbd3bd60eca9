package rig

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/proxy"
)

// NodeSettings describe a tsproxy node. A zero field is the daemon's default.
type NodeSettings struct {
	Name      string
	Channels  int
	Transport string // of its feeds
	// Window, if set, is held behind live, no more and no less. The node is told
	// that its source has no archive, so all that it serves comes from its cache.
	Window    time.Duration
	Memory    units.Bytes
	Policy    string
	Clustered bool
	Join      *Node
}

// A Node is a running tsproxy.
type Node struct {
	*Server
	Window time.Duration

	api, gossip string
}

var serving = regexp.MustCompile(`msg=serving rtsp=(\S+) http=(\S+)(?:.* gossip=(\S+))?.*\n`)

// Node starts a node that is fed by the source.
func (r *Rig) Node(ctx context.Context, source *Server, s NodeSettings) (*Node, error) {
	return r.serve(ctx, s, s.file(r.address, source))
}

func (r *Rig) serve(ctx context.Context, s NodeSettings, configuration string) (*Node, error) {
	path, err := r.write(configuration)
	if err != nil {
		return nil, err
	}
	p, err := r.start(s.Name, r.tsproxy, "serve", "--config", path)
	if err != nil {
		return nil, err
	}
	found, err := p.awaitOutput(ctx, serving)
	if err != nil {
		return nil, err
	}
	server, err := newServer(p, found[1], s.Channels)
	return &Node{Server: server, Window: s.Window, api: strings.TrimSuffix(found[2], "/"), gossip: found[3]}, err
}

func (s NodeSettings) file(address string, source *Server) string {
	var text strings.Builder
	fmt.Fprintf(&text, "listen: %s:0\nhttp: 127.0.0.1:0\nmemory: %v\npolicy: {name: %s}\n", address, cmp.Or(s.Memory, 1<<30), cmp.Or(s.Policy, "cfe"))
	if s.Join != nil {
		fmt.Fprintf(&text, "cluster: {bind: \"127.0.0.1:0\", join: [%q]}\n", s.Join.gossip)
	} else if s.Clustered {
		text.WriteString("cluster: {bind: \"127.0.0.1:0\"}\n")
	}
	keys := ""
	if s.Window > 0 {
		keys = fmt.Sprintf(", keep: %v, max_window: %[1]v, archive: none", units.Duration(s.Window))
	}
	if s.Transport != "" {
		keys += ", transport: " + s.Transport
	}
	text.WriteString("channels:\n")
	for _, name := range origin.Names(s.Channels) {
		fmt.Fprintf(&text, "  - {name: %s, source: %q%s}\n", name, source.url(name), keys)
	}
	return text.String()
}

// Status asks the node what it holds.
func (n *Node) Status(ctx context.Context) (proxy.Status, error) {
	return get[proxy.Status](ctx, n, "/api/v1/status")
}

func get[T proxy.Status | proxy.ClusterStatus](ctx context.Context, n *Node, path string) (answer T, err error) {
	ctx, cancel := context.WithTimeout(ctx, startLimit)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, n.api+path, nil)
	if err != nil {
		return answer, err
	}
	// A client would dial on another thread, which may be in another network namespace.
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", request.URL.Host)
	if err != nil {
		return answer, fmt.Errorf("reaching %s for its status: %w", n.Name, err)
	}
	defer conn.Close()
	once := &http.Transport{DisableKeepAlives: true, DialContext: func(context.Context, string, string) (net.Conn, error) { return conn, nil }}
	reply, err := once.RoundTrip(request)
	if err != nil {
		return answer, fmt.Errorf("asking %s for its status: %w", n.Name, err)
	}
	defer reply.Body.Close()
	if err := json.NewDecoder(reply.Body).Decode(&answer); err != nil {
		return answer, fmt.Errorf("reading the status of %s: %w", n.Name, err)
	}
	return answer, nil
}

// Await waits until the node's status meets a condition, which is expected to
// take the given time.
func (n *Node) Await(ctx context.Context, what string, expected time.Duration, holds func(proxy.Status) bool) error {
	return n.process.await(ctx, what, expected+startLimit, func() bool {
		status, err := n.Status(ctx)
		return err == nil && holds(status)
	})
}

// Reach is the furthest shift that a full window is sure to serve: a viewer
// starts at the key frame before, up to a second further back.
func (n *Node) Reach() time.Duration { return n.Window - 2*time.Second }

// AwaitWindow waits until every channel's window is full.
func (n *Node) AwaitWindow(ctx context.Context) error {
	long := func(s proxy.SegmentStatus) bool { return s.To.Sub(s.From) >= n.Window-time.Second/2 }
	return n.Await(ctx, "fill its window", n.Window, func(s proxy.Status) bool {
		return len(s.Channels) == len(n.Channels) &&
			!slices.ContainsFunc(s.Channels, func(c proxy.ChannelStatus) bool { return !slices.ContainsFunc(c.Segments, long) })
	})
}

// AwaitPeer waits until the node has heard that a peer holds every channel.
func (n *Node) AwaitPeer(ctx context.Context) error {
	return n.process.await(ctx, "hear from its peer", startLimit, func() bool {
		cluster, err := get[proxy.ClusterStatus](ctx, n, "/api/v1/cluster")
		return err == nil && slices.ContainsFunc(cluster.Nodes, func(m proxy.MemberStatus) bool { return len(m.Segments) >= len(n.Channels) })
	})
}
