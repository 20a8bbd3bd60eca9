package main

import (
	"encoding/json"
	"net/url"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
)

func sessionsCommand() *cobra.Command {
	var node nodeFlags
	var address, channel, since string
	var limit int
	cmd := &cobra.Command{
		Use:   "sessions",
		Short: "Show what present and recent viewers have been through",
		Long: `Show present and recent sessions of a running node, each with its seeks, stalls and
losses, their causes, and why it ended. Times are in this machine's zone.`,
		Example: `  tsproxy sessions --address 10.1.2.3 --since 2h
  tsproxy sessions --channel one --json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, err := node.client()
			if err != nil {
				return err
			}
			found, err := client.Sessions(cmd.Context(), url.Values{"address": {address}, "channel": {channel}, "since": {since}, "limit": {strconv.Itoa(limit)}})
			if err != nil {
				return err
			}
			if node.asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(found)
			}
			return admin.PrintSessions(cmd.OutOrStdout(), found, time.Local)
		},
	}
	node.add(cmd, "sessions")
	flags := cmd.Flags()
	flags.StringVar(&address, "address", "", "only the viewer with this IP `address`, or those in a network such as 10.1.2.0/24")
	flags.StringVar(&channel, "channel", "", "only those of the channel with this `name`")
	flags.StringVar(&since, "since", "", "only those that had not ended by this `time`, such as 30m or 2026-12-21T20:14:00Z")
	flags.IntVar(&limit, "limit", 50, "show the newest `N`")
	return cmd
}
