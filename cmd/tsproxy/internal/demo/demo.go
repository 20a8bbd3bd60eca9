// Package demo runs a test origin, its guide, one or more proxies and a few
// simulated viewers in one process, on loopback, with no file.
package demo

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/sock"
	"github.com/tsproxy/tsproxy/proxy"
)

const (
	// MaxNodes is the largest cluster that the demo runs.
	MaxNodes = 16
	memory   = 512 << 20
	keep     = 10 * time.Minute
	anyPort  = "127.0.0.1:0"
)

// Options says where the first node listens. The others take free ports.
type Options struct {
	Listen, HTTP string // empty for the usual port, or a free one if that is taken
	Nodes        int
	Viewers      int // simulated ones
	Logger       *slog.Logger
}

// A Demo is a running demonstration.
type Demo struct {
	Origin           string   `json:"origin"`
	Channels         []string `json:"channels"`
	Nodes            []Node   `json:"nodes"`
	SimulatedViewers int      `json:"simulated_viewers"`

	closers []func()
}

// A Node is one proxy's name and base URLs.
type Node struct {
	Name string `json:"name"`
	RTSP string `json:"rtsp"`
	HTTP string `json:"http"`
}

// Start returns once everything listens.
func Start(ctx context.Context, options Options) (*Demo, error) {
	d := &Demo{Channels: origin.Names(3), SimulatedViewers: options.Viewers}
	if err := d.start(ctx, options); err != nil {
		d.Close()
		return nil, err
	}
	d.simulate(options.Viewers, options.Logger)
	return d, nil
}

func (d *Demo) start(ctx context.Context, options Options) error {
	config := origin.Config{Archive: origin.DefaultArchive}
	for _, name := range d.Channels {
		config.Channels = append(config.Channels, origin.Channel{Name: name})
	}
	source, err := origin.Start(config)
	if err != nil {
		return err
	}
	d.Origin, d.closers = "rtsp://"+source.Addr(), append(d.closers, source.Close)
	guide, err := d.guide(ctx, source, options.Logger)
	if err != nil {
		return err
	}

	listen, web := preferred(options.Listen, "127.0.0.1:8554"), preferred(options.HTTP, "127.0.0.1:9554")
	cluster := proxy.Cluster{Bind: anyPort, Key: []byte(rand.Text()[:24])}
	for i := range options.Nodes {
		name := fmt.Sprint("node-", i+1)
		config := proxy.Config{Listen: listen, Node: name, Memory: memory, Guide: guide, Logger: options.Logger}
		for _, channel := range d.Channels {
			config.Channels = append(config.Channels, proxy.Channel{Name: channel, Source: source.URL(channel)})
		}
		if i == 0 {
			config.Channels[0].Keep = keep
		}
		if options.Nodes > 1 {
			config.Cluster, config.Logger = new(cluster), options.Logger.With("node", name)
		}
		node, err := proxy.Start(config)
		if err != nil {
			return err
		}
		d.closers = append(d.closers, node.Close)
		api, err := admin.Start(admin.Options{Address: web}, node)
		if err != nil {
			return err
		}
		d.closers = append(d.closers, api.Close)
		d.Nodes = append(d.Nodes, Node{Name: name, RTSP: "rtsp://" + dialable(node.Addr()), HTTP: api.URL()})
		listen, web, cluster.Join = anyPort, anyPort, []string{node.ClusterStatus().Gossip}
	}
	return nil
}

// guide publishes the origin's guide over HTTP and reads it as a proxy would.
func (d *Demo) guide(ctx context.Context, source *origin.Server, log *slog.Logger) (epg.Guide, error) {
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		return nil, fmt.Errorf("opening the guide's port: %w", err)
	}
	server := &http.Server{Handler: source.GuideHandler(), ReadTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }()
	guide, err := epg.Open(ctx, "http://"+listener.Addr().String(), epg.Options{Refresh: time.Hour, Logger: log})
	d.closers = append(d.closers, func() { _ = server.Close() }, guide.Close)
	return guide, err
}

// preferred returns the address asked for, else the usual one if it is free.
func preferred(asked, usual string) string {
	if asked != "" {
		return asked
	}
	listener, err := net.Listen("tcp", usual)
	if err != nil {
		return anyPort
	}
	listener.Close()
	return usual
}

func dialable(address net.Addr) string {
	ap := sock.AddrPort(address)
	if ap.Addr().IsUnspecified() {
		ap = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), ap.Port())
	}
	return ap.String()
}

// Close stops everything, in the reverse order of starting.
func (d *Demo) Close() {
	for _, stop := range slices.Backward(d.closers) {
		stop()
	}
}
