package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/units"
)

const maxOriginChannels = 10_000

type originFlags struct {
	listen, http        string
	channels            int
	bitrate             units.Bitrate
	archive, programme  units.Duration
	h264, json, verbose bool
}

func originCommand() *cobra.Command {
	f := originFlags{
		bitrate:   origin.DefaultBitrate,
		archive:   units.Duration(origin.DefaultArchive),
		programme: units.Duration(origin.DefaultProgramme),
	}
	cmd := &cobra.Command{
		Use:   "origin [NAME | NAME=FILE.ts]...",
		Short: "Run a test origin with an archive",
		Long: `Run an RTSP origin that serves each channel live and from any time in its archive.

NAME generates a channel whose picture shows its name and the broadcast clock.
NAME=FILE.ts loops an MPEG-TS file. With neither, it generates one, two and three.`,
		Example: `  tsproxy origin
  tsproxy origin news film=film.ts --http 127.0.0.1:9555
  tsproxy origin --channels 40 --bitrate 4M --archive 1h`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 && !cmd.Flags().Changed("channels") {
				f.channels = 3
			}
			config, err := f.config(args)
			if err != nil {
				return err
			}
			config.Logger = newLogger(cmd.ErrOrStderr(), f.verbose, false)
			return f.run(cmd.Context(), cmd.OutOrStdout(), config)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.listen, "listen", "127.0.0.1:8555", "RTSP `address`; port 0 picks a free one")
	flags.StringVar(&f.http, "http", "", "publish an XMLTV guide at /guide.xml on this `address`")
	flags.IntVar(&f.channels, "channels", 0, "generate `N` channels, named one, two, three, ch4 and so on")
	flags.Var(&f.bitrate, "bitrate", "of each generated channel, from 200k to 20M")
	flags.BoolVar(&f.h264, "h264", false, "generate bare H.264, sent a picture at a time, in place of MPEG-TS; from 1M")
	flags.Var(&f.archive, "archive", "how far back viewers may go; 0 for live only")
	flags.Var(&f.programme, "programme", "length of each programme in the guide")
	flags.BoolVar(&f.json, "json", false, "print the URLs as JSON")
	flags.BoolVarP(&f.verbose, "verbose", "v", false, "log every RTSP request")
	return cmd
}

func (f *originFlags) config(args []string) (origin.Config, error) {
	config := origin.Config{Listen: f.listen, Archive: time.Duration(f.archive), Programme: time.Duration(f.programme)}
	switch {
	case f.channels < 0 || f.channels > maxOriginChannels:
		return config, fmt.Errorf("--channels is %d; choose from 1 to %d", f.channels, maxOriginChannels)
	case f.bitrate < origin.MinBitrate || f.bitrate > origin.MaxBitrate:
		return config, fmt.Errorf("--bitrate is %v; choose from %v to %v", f.bitrate, units.Bitrate(origin.MinBitrate), units.Bitrate(origin.MaxBitrate))
	case f.programme == 0:
		return config, errors.New("--programme is 0; give a length such as 5m")
	}
	for _, arg := range append(origin.Names(f.channels), args...) {
		name, file, looped := strings.Cut(arg, "=")
		switch {
		case looped && file == "":
			return config, fmt.Errorf("%q names no file; write NAME=FILE.ts", arg)
		case !looped && strings.HasSuffix(strings.ToLower(arg), ".ts"):
			return config, fmt.Errorf("%q looks like a file; to loop it, write NAME=%s", arg, arg)
		}
		config.Channels = append(config.Channels, origin.Channel{Name: name, File: file, Bitrate: int64(f.bitrate), H264: f.h264})
	}
	return config, nil
}

func (f *originFlags) run(ctx context.Context, out io.Writer, config origin.Config) error {
	server, err := origin.Start(config)
	if err != nil {
		return err
	}
	defer server.Close()
	var urls originURLs
	for _, c := range config.Channels {
		urls.Channels = append(urls.Channels, originChannelURL{c.Name, server.URL(c.Name)})
	}

	failed := make(chan error, 1)
	if f.http != "" {
		listener, err := net.Listen("tcp", f.http)
		if err != nil {
			return fmt.Errorf("opening the guide's port: %w; choose another --http", err)
		}
		mux := http.NewServeMux()
		mux.Handle("GET /guide.xml", server.GuideHandler())
		mux.Handle("GET /{$}", http.RedirectHandler("/guide.xml", http.StatusFound))
		web := &http.Server{Handler: mux, ReadTimeout: 10 * time.Second, WriteTimeout: time.Minute}
		defer web.Close()
		go func() { failed <- web.Serve(listener) }()
		urls.Guide = "http://" + listener.Addr().String() + "/guide.xml"
	}

	if err := urls.print(out, f.json); err != nil {
		return err
	}
	select {
	case <-ctx.Done():
		return nil
	case err := <-failed:
		return fmt.Errorf("serving the guide: %w", err)
	}
}

type originURLs struct {
	Channels []originChannelURL `json:"channels"`
	Guide    string             `json:"guide,omitempty"`
}

type originChannelURL struct {
	Name string `json:"name"`
	URL  string `json:"url"`
}

func (u originURLs) print(out io.Writer, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(out).Encode(u)
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, c := range u.Channels {
		fmt.Fprintf(table, "%s\t%s\n", c.Name, c.URL)
	}
	if u.Guide != "" {
		fmt.Fprintf(table, "XMLTV guide\t%s\n", u.Guide)
	}
	return table.Flush()
}
