package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/demo"
)

func demoCommand() *cobra.Command {
	var options demo.Options
	var asJSON, verbose bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run a test origin and a proxy together, and print URLs to play",
		Example: `  tsproxy demo
  tsproxy demo --nodes 3 --viewers 12`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if options.Nodes < 1 || options.Nodes > demo.MaxNodes {
				return fmt.Errorf("--nodes is %d; choose from 1 to %d", options.Nodes, demo.MaxNodes)
			}
			if options.Viewers < 0 || options.Viewers > demo.MaxViewers {
				return fmt.Errorf("--viewers is %d; choose from 0 to %d", options.Viewers, demo.MaxViewers)
			}
			options.Logger = newLogger(cmd.ErrOrStderr(), verbose, false)
			d, err := demo.Start(cmd.Context(), options)
			if errors.Is(err, admin.ErrNoToken) {
				return errors.New("--http: the demo has no token, so it listens on loopback only; write it like 127.0.0.1:9554")
			} else if err != nil {
				return err
			}
			defer d.Close()
			if asJSON {
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(d)
			} else {
				err = printDemo(cmd.OutOrStdout(), d)
			}
			if err == nil {
				<-cmd.Context().Done()
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&options.Listen, "listen", "", "`address` for viewers (default 127.0.0.1:8554, or a free port)")
	flags.StringVar(&options.HTTP, "http", "", "`address` of the dashboard and API (default 127.0.0.1:9554, or a free port)")
	flags.IntVar(&options.Nodes, "nodes", 1, "run a cluster of `N` proxies")
	flags.IntVar(&options.Viewers, "viewers", demo.DefaultViewers, "simulate `N` viewers, on the channels two and three; 0 for none")
	flags.BoolVar(&asJSON, "json", false, "print the URLs as JSON")
	flags.BoolVarP(&verbose, "verbose", "v", false, "log every request and feed")
	return cmd
}

func printDemo(out io.Writer, d *demo.Demo) error {
	first := d.Nodes[0]
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintf(table, "Open this in a browser, to see a channel as it was 90 seconds ago. The picture shows the broadcast clock.\n\n")
	fmt.Fprintf(table, "  %s/#watch=one&shift=90\n\n", first.HTTP)
	fmt.Fprintf(table, "Or paste a URL into ffplay, mpv or another player. VLC takes those of HTTP.\n\n")
	fmt.Fprintf(table, "  Live\t%s/one\n", first.RTSP)
	fmt.Fprintf(table, "  90 seconds ago\t%s/one?shift=90s\n", first.RTSP)
	fmt.Fprintf(table, "  Start the programme over\t%s/one?start=programme\n", first.RTSP)
	web := "http" + strings.TrimPrefix(first.RTSP, "rtsp")
	fmt.Fprintf(table, "  Over HTTP\t%s/one/mpegts\n", web)
	fmt.Fprintf(table, "  As HLS\t%s/one/index.m3u8\n", web)
	fmt.Fprintf(table, "  All channels, for Kodi\t%s/playlist.m3u\n", web)
	for _, channel := range d.Channels[1:] {
		fmt.Fprintf(table, "  Another channel\t%s/%s\n", first.RTSP, channel)
	}
	for _, node := range d.Nodes[1:] {
		fmt.Fprintf(table, "  Through %s\t%s/one\n", node.Name, node.RTSP)
	}
	fmt.Fprintf(table, "\nIn the dashboard, click a timeline to watch from that moment.")
	if d.SimulatedViewers > 0 {
		fmt.Fprintf(table, " The viewers already there are simulated.")
	}
	fmt.Fprintf(table, "\n\n")
	for _, node := range d.Nodes {
		fmt.Fprintf(table, "  Dashboard of %s\t%s/\n", node.Name, node.HTTP)
	}
	fmt.Fprintf(table, "\nPress Ctrl-C to stop.\n")
	return table.Flush()
}
