// Command tsproxy is a time-shift proxy cache for live TV over RTSP and HTTP, with its
// test origin, simulator and planners. Each command has a file of its own that
// holds flags and wiring only.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/config"
	"github.com/tsproxy/tsproxy/plan"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// After the first signal, a second one ends the process at once.
	context.AfterFunc(ctx, stop)
	if err := rootCommand().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "tsproxy:", err)
		os.Exit(1)
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "tsproxy",
		Short:         "Pause, rewind and start over live TV, from a little memory",
		Example:       "  tsproxy demo\n  tsproxy serve one=rtsp://origin.example/one",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.Version = versionLine()
	root.SetVersionTemplate("{{.Version}}\n")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath())
	})
	root.AddCommand(demoCommand(), serveCommand(), checkCommand(), originCommand(), benchCommand())
	root.AddCommand(plan.Commands(config.ReadChannels)...)
	root.AddCommand(operatorCommands()...)
	return root
}
