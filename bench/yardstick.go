package bench

import (
	"fmt"
	"net"
	"net/netip"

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
		Use: "floor [ADDRESS]", Short: "Serve the floor, on loopback by default", Example: "  tsproxy bench floor",
		Hidden: true, Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			address := append(args, "127.0.0.1")[0]
			ip, err := netip.ParseAddr(address)
			if err != nil || !ip.Is4() {
				return fmt.Errorf("%q is not an IPv4 address", address)
			}
			return yardstick.Floor(cmd.Context(), ip, announce(cmd))
		},
	}, {
		Use: "relay URL...", Short: "Serve the plain relay on loopback", Example: "  tsproxy bench relay rtsp://127.0.0.1:8555/one",
		Hidden: true, Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, urls []string) error {
			return yardstick.Relay(cmd.Context(), urls, announce(cmd))
		},
	}}
}
