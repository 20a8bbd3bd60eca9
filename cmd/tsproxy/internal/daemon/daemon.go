// Package daemon runs a node for as long as its process lives: with its guide
// and its HTTP interface, through reloads, to an orderly end.
package daemon

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/config"
	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/proxy"
)

// guideTimeout is how long a start or a reload waits for a guide from a URL.
const guideTimeout = 10 * time.Second

type daemon struct {
	log      *slog.Logger
	started  config.Settings
	settings config.Settings
	guide    *epg.XMLTV
	node     *proxy.Node
}

// Run serves until ctx ends. It calls load at the start and at each SIGHUP.
func Run(ctx context.Context, load func() (config.Settings, error), log *slog.Logger) error {
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)

	s, err := load()
	if err != nil {
		return err
	}
	if err := config.CheckMemory(os.DirFS("/"), s.Proxy.Memory); err != nil {
		return err
	}
	d := &daemon{log: log, started: s}
	d.prepare(ctx, &s)
	defer func() { closeGuide(d.guide) }()
	if d.node, err = proxy.Start(s.Proxy); err != nil {
		return err
	}
	defer d.node.Close()

	addresses := []slog.Attr{slog.String("rtsp", d.node.Addr().String())}
	if s.HTTP.Address != "" {
		api, err := admin.Start(s.HTTP, d.node)
		if err != nil {
			return err
		}
		defer api.Close()
		addresses = append(addresses, slog.String("http", api.URL()))
	}
	if gossip := d.node.ClusterStatus().Gossip; gossip != "" {
		addresses = append(addresses, slog.String("gossip", gossip))
	}
	log.LogAttrs(ctx, slog.LevelInfo, "serving", append(addresses, slog.Int("channels", len(s.Proxy.Channels)))...)

	for {
		select {
		case <-hangUps:
			if err := d.reload(ctx, load); err != nil {
				log.Error("cannot reload; the old settings stay", "error", err)
			}
		case <-ctx.Done():
			log.Info("draining", "at_most", d.settings.Drain)
			draining, cancel := context.WithTimeout(context.WithoutCancel(ctx), d.settings.Drain)
			d.node.Drain(draining)
			cancel()
			return nil
		}
	}
}

// prepare completes new settings with a guide. Television matters more than its
// guide, so one that cannot be read only leaves the last in place.
func (d *daemon) prepare(ctx context.Context, s *config.Settings) {
	for _, warning := range s.Warnings {
		d.log.Warn(warning)
	}
	s.Proxy.Logger, s.GuideOptions.Logger = d.log, d.log
	var guide *epg.XMLTV
	if s.Guide != "" {
		ctx, cancel := context.WithTimeout(ctx, guideTimeout)
		defer cancel()
		var err error
		if guide, err = epg.Open(ctx, s.Guide, s.GuideOptions); err != nil {
			d.log.Warn("cannot read the guide", "error", err)
			if d.guide != nil {
				guide, d.guide = d.guide, guide
			}
		}
		s.Proxy.Guide = guide
	}
	closeGuide(d.guide) // which still answers
	d.guide, d.settings = guide, *s
}

func closeGuide(guide *epg.XMLTV) {
	if guide != nil {
		guide.Close()
	}
}

func (d *daemon) reload(ctx context.Context, load func() (config.Settings, error)) error {
	s, err := load()
	if err != nil {
		return err
	}
	d.prepare(ctx, &s)
	if err := d.node.Reload(s.Proxy); err != nil {
		return err
	}
	if d.started.NeedsRestart(s) {
		d.log.Warn("addresses, memory, policy, cluster and other node settings change only at a restart")
	}
	d.log.Info("reloaded", "channels", len(s.Proxy.Channels))
	return nil
}
