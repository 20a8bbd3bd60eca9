package main

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/internal/config"
	"github.com/tsproxy/tsproxy/proxy"
)

// guideTimeout is how long a start waits for a guide from a URL.
const guideTimeout = 10 * time.Second

func serveCommand() *cobra.Command {
	var path string
	var overrides config.Overrides
	var verbose bool
	cmd := &cobra.Command{
		Use:   "serve [NAME=URL]...",
		Short: "Run the proxy",
		Long: `Run the proxy, until it is interrupted.

Channels come from the configuration file and from NAME=URL arguments. One given
as an argument is held for 10 minutes behind live. Flags win over the file.`,
		Example: `  tsproxy serve one=rtsp://origin.example/one
  tsproxy serve --config /etc/tsproxy.yaml`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if overrides.Channels = args; path == "" && len(args) == 0 {
				return errors.New("there is nothing to serve; give --config FILE or NAME=URL, or try 'tsproxy demo'")
			}
			settings, err := config.Load(path, overrides)
			if err != nil {
				return err
			}
			return serve(cmd.Context(), settings, newLogger(cmd.ErrOrStderr(), verbose))
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&path, "config", "c", "", "configuration `file`")
	flags.StringVar(&overrides.Listen, "listen", "", "RTSP `address` (default :8554)")
	flags.StringVar(&overrides.HTTP, "http", "", "`address` of the HTTP API (default none)")
	flags.Var(&overrides.Memory, "memory", "size of the cache (default 1GiB)")
	flags.BoolVarP(&verbose, "verbose", "v", false, "log every request and feed")
	return cmd
}

func newLogger(to io.Writer, verbose bool) *slog.Logger {
	level := slog.LevelInfo
	if verbose {
		level = slog.LevelDebug
	}
	return slog.New(slog.NewTextHandler(to, &slog.HandlerOptions{Level: level}))
}

func serve(ctx context.Context, s config.Settings, log *slog.Logger) error {
	s.Proxy.Logger, s.GuideOptions.Logger = log, log
	if s.Guide != "" {
		loading, cancel := context.WithTimeout(ctx, guideTimeout)
		defer cancel()
		guide, err := epg.Open(loading, s.Guide, s.GuideOptions)
		if err != nil {
			// Television matters more than its guide, which may yet turn up.
			log.Warn("cannot read the guide; programmes are half-hour slots until it loads", "error", err)
		}
		defer guide.Close()
		s.Proxy.Guide = guide
	}

	node, err := proxy.Start(s.Proxy)
	if err != nil {
		return err
	}
	defer node.Close()
	addresses := []any{"rtsp", node.Addr().String()}
	if s.HTTP != "" {
		api, err := admin.Start(admin.Options{Address: s.HTTP}, node)
		if err != nil {
			return err
		}
		defer api.Close()
		addresses = append(addresses, "http", api.URL())
	}
	if gossip := node.ClusterStatus().Gossip; gossip != "" {
		addresses = append(addresses, "gossip", gossip)
	}
	log.Info("serving", append(addresses, "channels", len(s.Proxy.Channels))...)
	<-ctx.Done()
	return nil
}
