package main

import (
	"errors"
	"io"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/config"
	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/daemon"
)

func serveCommand() *cobra.Command {
	var path string
	var overrides config.Overrides
	var verbose bool
	cmd := &cobra.Command{
		Use:   "serve [NAME=URL]...",
		Short: "Run the proxy",
		Long: `Run the proxy. SIGHUP reloads the configuration, and SIGTERM drains and stops.

Channels come from the configuration file and from NAME=URL arguments. One given
as an argument is held for 10 minutes behind live. Flags win over the file.`,
		Example: `  tsproxy serve one=rtsp://origin.example/one
  tsproxy serve --config /etc/tsproxy.yaml`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if overrides.Channels = args; path == "" && len(args) == 0 {
				return errors.New("there is nothing to serve; give --config FILE or NAME=URL, or try 'tsproxy demo'")
			}
			load := func() (config.Settings, error) { return config.Load(path, overrides) }
			return daemon.Run(cmd.Context(), load, newLogger(cmd.ErrOrStderr(), verbose))
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&path, "config", "c", "", "configuration `file`")
	flags.StringVar(&overrides.Listen, "listen", "", "RTSP `address` (default :8554)")
	flags.StringVar(&overrides.HTTP, "http", "", "`address` of the dashboard, API and metrics (default none)")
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
