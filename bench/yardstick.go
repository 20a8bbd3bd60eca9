package bench

import (
	"fmt"
	"net"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/bench/internal/yardstick"
)

// yardstickCommands are how the suite gives each yardstick a process of its
// own. They are hidden, being no part of the interface.
func yardstickCommands() []*cobra.Command {
	announce := func(cmd *cobra.Command) func(net.Addr) {
		return func(address net.Addr) { fmt.Fprintf(cmd.OutOrStdout(), "rtsp://%v/\n", address) }
	}
	return []*cobra.Command{{
		Use: "floor", Short: "Serve the floor on loopback", Example: "  tsproxy bench floor",
		Hidden: true, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return yardstick.Floor(cmd.Context(), announce(cmd)) },
	}, {
		Use: "relay URL...", Short: "Serve the plain relay on loopback", Example: "  tsproxy bench relay rtsp://127.0.0.1:8555/one",
		Hidden: true, Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, urls []string) error {
			return yardstick.Relay(cmd.Context(), urls, announce(cmd))
		},
	}}
}
