// Package daemon runs a node for as long as its process lives: with its guides,
// playlists and its HTTP interface, through reloads, to an orderly end.
package daemon

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"reflect"
	"slices"
	"syscall"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/config"
	"github.com/tsproxy/tsproxy/proxy"
)

type daemon struct {
	log       *slog.Logger
	started   config.Settings
	settings  config.Settings
	guides    guides
	playlists playlists
	node      *proxy.Node
}

// Run serves until ctx ends. It calls load at the start and at each SIGHUP.
func Run(ctx context.Context, load func() (config.Settings, error), log *slog.Logger) error {
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)

	d := &daemon{log: log, playlists: playlists{log: log}}
	s, err := d.playlists.await(ctx, load, hangUps)
	if err != nil || s.Idle() {
		return err
	}
	if err := config.CheckMemory(os.DirFS("/"), s.Proxy.Memory); err != nil {
		return err
	}
	d.started = s
	d.prepare(ctx, &s, true)
	defer func() { d.guides.close() }()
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
	if boxes := d.node.Status().FCC; boxes != nil {
		addresses = append(addresses, slog.String("fcc", boxes.Listen))
	}
	log.LogAttrs(ctx, slog.LevelInfo, "serving", append(addresses, slog.Int("channels", len(s.Proxy.Channels)))...)

	for {
		select {
		case <-hangUps:
			if err := d.reload(ctx, load); err != nil {
				log.Error("cannot reload; the old settings stay", "error", err)
			}
		case <-d.playlists.due:
			if err := d.refresh(ctx); err != nil {
				log.Error("cannot use the new playlist; the old channels stay", "error", err)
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

// prepare completes new settings with their guides, and logs what is amiss in them.
func (d *daemon) prepare(ctx context.Context, s *config.Settings, rereadGuides bool) {
	for _, warning := range append(s.Warnings, s.Doubts()...) {
		d.log.Warn(warning)
	}
	for _, flaw := range s.Flaws {
		d.log.Warn("serving without a setting that is wrong", "error", flaw)
	}
	s.Proxy.Logger, s.GuideOptions.Logger = d.log, d.log
	if rereadGuides {
		d.guides = d.guides.replace(ctx, s.Guides, s.GuideOptions)
	}
	s.Proxy.Guide = d.guides
	d.settings = *s
}

// refresh takes over what has changed in the playlists at URLs.
func (d *daemon) refresh(ctx context.Context) error {
	s, err := d.playlists.complete(ctx, d.settings)
	sameGuides := slices.Equal(s.Guides, d.settings.Guides)
	if err != nil || sameGuides && reflect.DeepEqual(s.Proxy.Channels, d.settings.Proxy.Channels) {
		return err
	}
	d.prepare(ctx, &s, !sameGuides)
	if err := d.node.Reload(s.Proxy); err != nil {
		return err
	}
	d.log.Info("a playlist has changed", "channels", len(s.Proxy.Channels))
	return nil
}

func (d *daemon) reload(ctx context.Context, load func() (config.Settings, error)) error {
	s, err := load()
	if err == nil {
		s, err = d.playlists.completeReload(ctx, s, d.settings)
	}
	if err != nil {
		return err
	}
	d.prepare(ctx, &s, true)
	if err := d.node.Reload(s.Proxy); err != nil {
		return err
	}
	if keys := d.started.NeedsRestart(s); len(keys) > 0 {
		d.log.Warn("some settings change only at a restart", "keys", keys)
	}
	d.log.Info("reloaded", "channels", len(s.Proxy.Channels))
	return nil
}
