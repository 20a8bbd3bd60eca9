// Package daemon runs a node for as long as its process lives: with its guides,
// playlists and its HTTP interface, through reloads, to an orderly end.
package daemon

import (
	"context"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/config"
	"github.com/tsproxy/tsproxy/internal/version"
	"github.com/tsproxy/tsproxy/proxy"
)

type daemon struct {
	log       *slog.Logger
	binary    string // as it was named at the start, for by an upgrade it has been replaced
	started   config.Settings
	settings  config.Settings
	guides    guides
	playlists playlists
	warnings  warnings
	node      *proxy.Node
	api       *admin.Server // nil if there is none
	watched   atomic.Pointer[proxy.Node]
}

// Run serves until ctx ends, or another process has taken over. It calls load at the start and at each SIGHUP.
func Run(ctx context.Context, load func() (config.Settings, error), log *slog.Logger) error {
	hangUps, upgrades := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)
	notifyOfUpgrades(upgrades)
	defer signal.Stop(upgrades)

	d := &daemon{log: log, binary: ownPath(), playlists: playlists{log: log}}
	watching, stopWatching := context.WithCancel(context.WithoutCancel(ctx))
	defer stopWatching()
	go d.feedWatchdog(watching)
	s, err := d.playlists.await(ctx, load, hangUps)
	if err != nil || s.Idle() {
		return err
	}
	if err := config.CheckMemory(os.DirFS("/"), s.Proxy.Memory); err != nil {
		return err
	}
	d.started = s
	d.prepare(ctx, &s, true)
	defer d.close()
	if err := d.start(ctx, s); err != nil {
		return err
	}
	d.announce()

	for {
		select {
		case <-hangUps:
			d.report("reload", "cannot reload; the old settings stay", d.reload(ctx, load))
		case <-d.playlists.due:
			if err := d.refresh(ctx); err != nil {
				log.Error("cannot use the new playlist; the old channels stay", "error", err)
			}
		case <-upgrades:
			tellReady("upgrading")
			pid, err := d.upgrade(ctx)
			if d.report("upgrade", "cannot upgrade; the old process carries on", err); err == nil {
				log.Info("handed over", "to_pid", pid)
				stopWatching()
				d.closeAPI()
				d.drain(ctx, relayWait)
				return nil
			}
		case <-ctx.Done():
			log.Info("draining", "at_most", d.settings.Drain)
			tellSystemd("STOPPING=1")
			d.drain(context.WithoutCancel(ctx), d.settings.Drain)
			return nil
		}
	}
}

// start opens the node and its HTTP interface, or takes them over.
func (d *daemon) start(ctx context.Context, s config.Settings) (err error) {
	var listener net.Listener
	if isSuccessor() {
		d.node, listener, err = takeOver(ctx, s)
	} else {
		d.node, err = proxy.Start(s.Proxy)
	}
	if err != nil {
		return err
	}
	d.watched.Store(d.node)
	if node := (reported{d.node, &d.warnings}); listener != nil {
		d.api = admin.StartOn(listener, s.HTTP, node)
	} else if s.HTTP.Address != "" {
		d.api, err = admin.Start(s.HTTP, node)
	}
	return err
}

func (d *daemon) announce() {
	facts := []slog.Attr{slog.String("rtsp", d.node.Addr().String())}
	if d.api != nil {
		facts = append(facts, slog.String("http", d.api.URL()))
	}
	if gossip := d.node.ClusterStatus().Gossip; gossip != "" {
		facts = append(facts, slog.String("gossip", gossip))
	}
	if boxes := d.node.Status().FCC; boxes != nil {
		facts = append(facts, slog.String("fcc", boxes.Listen))
	}
	facts = append(facts, slog.Int("channels", len(d.settings.Proxy.Channels)), slog.String("version", version.Current().Version), slog.Int("pid", os.Getpid()))
	d.log.LogAttrs(context.Background(), slog.LevelInfo, "serving", facts...)
	tellReady("serving")
}

func (d *daemon) drain(ctx context.Context, limit time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	d.node.Drain(ctx)
}

func (d *daemon) closeAPI() {
	if d.api != nil {
		d.api.Close()
		d.api = nil
	}
}

func (d *daemon) close() {
	if d.closeAPI(); d.node != nil {
		d.node.Close()
	}
	d.guides.close()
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
		d.guides = d.guides.replace(ctx, s.Guides, s.OptionsOf)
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
	pending := ""
	if keys := d.started.NeedsRestart(s); len(keys) > 0 {
		const text = "some settings change only at a restart"
		d.log.Warn(text, "keys", keys)
		pending = text + ": " + strings.Join(keys, ", ")
	}
	d.warnings.set("restart", pending)
	d.log.Info("reloaded", "channels", len(s.Proxy.Channels))
	return nil
}
