package main

import (
	"encoding/json"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/internal/config"
	"github.com/tsproxy/tsproxy/internal/demo"
)

func demoCommand() *cobra.Command {
	var options demo.Options
	var asJSON, verbose bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run a test origin and a proxy together, and print URLs to play",
		Example: `  tsproxy demo
  tsproxy demo --nodes 3`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if options.Nodes < 1 || options.Nodes > demo.MaxNodes {
				return fmt.Errorf("--nodes is %d; choose from 1 to %d", options.Nodes, demo.MaxNodes)
			}
			if err := config.CheckHTTP(options.HTTP); err != nil {
				return fmt.Errorf("--http: %w", err)
			}
			options.Logger = newLogger(cmd.ErrOrStderr(), verbose)
			d, err := demo.Start(cmd.Context(), options)
			if err != nil {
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
	flags.StringVar(&options.Listen, "listen", "", "RTSP `address` (default 127.0.0.1:8554, or a free port)")
	flags.StringVar(&options.HTTP, "http", "", "`address` of the HTTP API (default 127.0.0.1:9554, or a free port)")
	flags.IntVar(&options.Nodes, "nodes", 1, "run a cluster of `N` proxies")
	flags.BoolVar(&asJSON, "json", false, "print the URLs as JSON")
	flags.BoolVarP(&verbose, "verbose", "v", false, "log every request and feed")
	return cmd
}

func printDemo(out io.Writer, d *demo.Demo) error {
	first := d.Nodes[0]
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintf(table, "Paste a URL into ffplay, mpv or another RTSP player. The picture shows the broadcast clock.\n\n")
	fmt.Fprintf(table, "  Live\t%s/one\n", first.RTSP)
	fmt.Fprintf(table, "  90 seconds ago\t%s/one?shift=90s\n", first.RTSP)
	fmt.Fprintf(table, "  Start the programme over\t%s/one?start=programme\n", first.RTSP)
	for _, channel := range d.Channels[1:] {
		fmt.Fprintf(table, "  Another channel\t%s/%s\n", first.RTSP, channel)
	}
	for _, node := range d.Nodes[1:] {
		fmt.Fprintf(table, "  Through %s\t%s/one\n", node.Name, node.RTSP)
	}
	fmt.Fprintf(table, "  What the proxy holds\t%s/api/v1/status\n", first.HTTP)
	if len(d.Nodes) > 1 {
		fmt.Fprintf(table, "  What the cluster holds\t%s/api/v1/cluster\n", first.HTTP)
	}
	fmt.Fprintf(table, "\nPress Ctrl-C to stop.\n")
	return table.Flush()
}
