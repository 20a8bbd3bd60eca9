package main

import (
	"errors"
	"io"
	"log/slog"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/config"
	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/daemon"
)

func serveCommand() *cobra.Command {
	var path string
	var overrides config.Overrides
	var verbose bool
	cmd := &cobra.Command{
		Use:   "serve [FILE] [NAME=URL]...",
		Short: "Run the proxy",
		Long: `Run the proxy. SIGHUP reloads the configuration, SIGUSR2 hands over to the binary
that is now at this one's path, and SIGTERM drains and stops.

Channels come from the configuration file and from NAME=URL arguments. One given
as an argument is held for 10 minutes behind live. Flags win over the file.`,
		Example: `  tsproxy serve one=rtsp://origin.example/one
  tsproxy serve /etc/tsproxy.yaml`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 && path == "" && namesFile(args[0]) {
				path, args = args[0], args[1:]
			}
			if overrides.Channels = args; path == "" && len(args) == 0 {
				return errors.New("there is nothing to serve; give a configuration FILE or NAME=URL, or try 'tsproxy demo'")
			}
			load := func() (config.Settings, error) { return config.Load(path, overrides) }
			first, err := load()
			if err != nil {
				return err
			}
			return daemon.Run(cmd.Context(), load, newLogger(cmd.ErrOrStderr(), verbose, first.LogJSON))
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&path, "config", "c", "", "configuration `file`")
	flags.StringVar(&overrides.Listen, "listen", "", "`address` for viewers, over RTSP and HTTP (default :8554)")
	flags.StringVar(&overrides.HTTP, "http", "", "`address` of the dashboard, API and metrics (default none)")
	flags.Var(&overrides.Memory, "memory", "size of the cache (default 1GiB)")
	flags.Lookup("memory").DefValue = "0" // which is not shown
	flags.StringVar(&overrides.LogFormat, "log-format", "", "`text` or json (default text)")
	flags.BoolVarP(&verbose, "verbose", "v", false, "log every request and feed")
	return cmd
}

// namesFile reports whether an argument is a path, and no channel.
func namesFile(argument string) bool {
	_, err := os.Stat(argument)
	return err == nil || !strings.Contains(argument, "=") && !strings.Contains(argument, "://")
}

func newLogger(to io.Writer, verbose, asJSON bool) *slog.Logger {
	level := slog.LevelInfo
	if verbose {
		level = slog.LevelDebug
	}
	if asJSON {
		return slog.New(slog.NewJSONHandler(to, &slog.HandlerOptions{Level: level}))
	}
	return slog.New(slog.NewTextHandler(to, &slog.HandlerOptions{Level: level}))
}
