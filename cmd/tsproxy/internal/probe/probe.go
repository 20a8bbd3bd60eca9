// Package probe tries channels' sources and archives, through a node of its own on loopback.
package probe

import (
	"cmp"
	"context"
	"log/slog"
	"net/url"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/proxy"
)

const (
	// atOnce keeps a long line-up from filling the uplink.
	atOnce = 8
	// A source is watched for at least so long, and for longer until two key frames have come.
	least, most = 4 * time.Second, 30 * time.Second
	// back is how far behind live the archive is tried.
	back = 90 * time.Second
)

// A Result is what one channel's source has shown.
type Result struct {
	Error      string  `json:"error,omitempty"`
	Format     string  `json:"format,omitempty"`
	Bitrate    int64   `json:"bitrate"`
	GOPSeconds float64 `json:"gop_seconds"`
	KeepBytes  int64   `json:"keep_bytes"`
	// Archive is "works", "none", or "fails" if the configuration says that there is one.
	Archive      string `json:"archive,omitempty"`
	ArchiveError string `json:"archive_error,omitempty"`
}

// All tries each of a configuration's channels.
func All(ctx context.Context, config proxy.Config) ([]Result, error) {
	results := make([]Result, len(config.Channels))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for i, c := range config.Channels {
		group.Go(func() (err error) {
			results[i], err = try(ctx, c, config.TimeZone)
			return err
		})
	}
	return results, group.Wait()
}

func try(ctx context.Context, c proxy.Channel, zone *time.Location) (r Result, err error) {
	const memory = 32 << 20
	c.Keep, c.MaxWindow = max(c.Keep, time.Nanosecond), 0
	node, err := proxy.Start(proxy.Config{Listen: "127.0.0.1:0", Memory: memory, TimeZone: zone, Channels: []proxy.Channel{c}, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return r, err
	}
	defer node.Close()
	var h proxy.Health
	for began := time.Now(); !h.Failing && time.Since(began) < most && (time.Since(began) < least || h.GOPSeconds == 0); {
		select {
		case <-time.After(least / 20):
		case <-ctx.Done():
			return r, ctx.Err()
		}
		h = node.Status().Channels[0].Health
	}
	if h.Failing {
		return Result{Error: h.LastError}, nil
	}
	r = Result{Format: h.Format, Bitrate: h.Bitrate, GOPSeconds: h.GOPSeconds, KeepBytes: h.KeepBytes, Archive: "none"}
	if c.Archive == "none" {
		return r, nil
	}
	address := url.URL{Scheme: "rtsp", Host: node.Addr().String(), Path: "/" + c.Name}
	if err := rewind(ctx, address.String()); err == nil && hasPast(node) {
		r.Archive = "works"
	} else if failure := node.Status().Channels[0].Health; c.Archive != "" && c.Archive != "auto" || failure.ArchiveError != "" {
		r.Archive, r.ArchiveError = "fails", cmp.Or(failure.ArchiveError, failure.LastError)
	}
	return r, nil
}

func rewind(ctx context.Context, url string) error {
	ctx, cancel := context.WithTimeout(ctx, most)
	defer cancel()
	address, err := player.ParseAddress(url)
	if err != nil {
		return err
	}
	p, err := player.Open(ctx, address.Shifted(back), player.Options{})
	if err != nil {
		return err
	}
	defer p.Close()
	if err = p.Setup(ctx, 0, func(player.Packet) {}); err == nil {
		_, err = p.Play(ctx)
	}
	return err
}

func hasPast(node *proxy.Node) bool {
	c := node.Status().Channels[0]
	return len(c.Segments) > 0 && c.Live.Sub(c.Segments[0].From) > back/2
}
