package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"os"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/config"
	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/probe"
	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/download"
)

type checkResult struct {
	Channels []checkedChannel `json:"channels"`
}

type checkedChannel struct {
	Name       string        `json:"name"`
	Source     string        `json:"source"`
	Programmes int           `json:"programmes"`
	Dialled    *probe.Result `json:"dialled,omitempty"`
}

func checkCommand() *cobra.Command {
	var path string
	var asJSON, fetch, dial bool
	cmd := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Validate a configuration, its playlists and guides",
		Long: `Validate a configuration, and list its channels with the programmes that the
guide has for each. Nothing is dialled, so a playlist or a guide at a URL is not
read, unless --fetch is given. With --dial, each source and archive is tried too,
eight at a time and for some seconds each.`,
		Example: "  tsproxy check configs/access-node.yaml\n  tsproxy check --dial /etc/tsproxy/tsproxy.yaml",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case len(args) == 0 && path == "":
				return errors.New("there is nothing to check; give a configuration FILE")
			case len(args) > 0 && path != "":
				return errors.New("there are two files to check; give FILE or --config, not both")
			case len(args) > 0:
				path = args[0]
			}
			result, err := check(cmd.Context(), path, fetch || dial, dial, newLogger(cmd.ErrOrStderr(), false, false))
			if err != nil {
				return err
			}
			if asJSON {
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(result)
			} else {
				err = result.print(cmd.OutOrStdout(), path)
			}
			return cmp.Or(err, result.failure())
		},
	}
	cmd.Flags().StringVarP(&path, "config", "c", "", "configuration `file`")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the result as JSON")
	cmd.Flags().BoolVar(&fetch, "fetch", false, "download the playlists and guides that are at URLs")
	cmd.Flags().BoolVar(&dial, "dial", false, "also play each source and archive, and measure them")
	return cmd
}

func check(ctx context.Context, path string, fetch, dial bool, log *slog.Logger) (checkResult, error) {
	result := checkResult{Channels: []checkedChannel{}}
	s, err := config.Load(path, config.Overrides{})
	var failures []error
	if err == nil && fetch {
		s, failures, err = new(config.Downloads).Complete(ctx, s)
	}
	if err != nil {
		return result, err
	}
	for _, warning := range append(s.Warnings, s.Doubts()...) {
		log.Warn(warning)
	}
	lacking, changed := s.CheckRunning("/proc", path)
	if changed != nil && os.Getenv("MAINPID") == "" { // which systemd sets for a reload
		log.Warn(changed.Error())
		changed = nil
	}
	if err := errors.Join(append(append(failures, s.Flaws...), lacking, changed)...); err != nil {
		return result, err
	}
	for _, name := range s.Awaited {
		log.Info("the playlist is at a URL, and was not read; --fetch reads it", "playlist", name)
	}
	guides, err := readGuides(ctx, s, fetch, log)
	if err != nil {
		return result, err
	}
	for _, c := range s.Proxy.Channels {
		checked := checkedChannel{Name: c.Name, Source: withoutPassword(c.Source)}
		for _, name := range append([]string{cmp.Or(c.GuideID, c.Name)}, c.GuideNames...) {
			for _, guide := range guides {
				checked.Programmes = cmp.Or(checked.Programmes, len(guide.Programmes(name)))
			}
		}
		result.Channels = append(result.Channels, checked)
	}
	if dial {
		err = result.dial(ctx, s, log)
	}
	return result, err
}

func readGuides(ctx context.Context, s config.Settings, fetch bool, log *slog.Logger) (guides []*epg.XMLTV, err error) {
	for _, location := range s.Guides {
		if download.IsURL(location) && !fetch {
			log.Info("the guide is at a URL, and was not read; --fetch reads it", "guide", download.Name(location))
			continue
		}
		options := s.OptionsOf(location)
		options.Refresh, options.Logger = 0, log
		guide, err := epg.Open(ctx, location, options)
		guide.Close() // it is read once, and still answers
		if err != nil {
			return nil, err
		}
		if end := guide.End(); end.Before(time.Now()) && !end.IsZero() {
			log.Warn("the guide has expired; programmes will start each half hour", "guide", download.Name(location), "ended", end)
		}
		guides = append(guides, guide)
	}
	return guides, nil
}

func withoutPassword(source string) string {
	if u, err := url.Parse(source); err == nil && u.User != nil {
		return u.Redacted()
	}
	return source
}

func (r checkResult) print(out io.Writer, path string) error {
	fmt.Fprintf(out, "%s is valid.\n", path)
	if len(r.Channels) == 0 {
		return nil
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	if r.Channels[0].Dialled != nil {
		r.printDialled(table)
		return table.Flush()
	}
	fmt.Fprintln(table, "\nChannel\tSource\tProgrammes")
	for _, c := range r.Channels {
		fmt.Fprintf(table, "%s\t%s\t%d\n", c.Name, c.Source, c.Programmes)
	}
	return table.Flush()
}
