package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/config"
	"github.com/tsproxy/tsproxy/epg"
)

type checkResult struct {
	Channels []checkedChannel `json:"channels"`
}

type checkedChannel struct {
	Name       string `json:"name"`
	Source     string `json:"source"`
	Programmes int    `json:"programmes"`
}

func checkCommand() *cobra.Command {
	var path string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Validate a configuration and its guide, offline",
		Long: `Validate a configuration, and list its channels with the programmes that the
guide has for each. Nothing is dialled, so a guide at a URL is not read.`,
		Example: "  tsproxy check --config configs/access-node.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if path == "" {
				return errors.New("there is nothing to check; give --config FILE")
			}
			result, err := check(cmd, path)
			if err != nil {
				return err
			}
			if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(result)
			}
			return result.print(cmd.OutOrStdout(), path)
		},
	}
	cmd.Flags().StringVarP(&path, "config", "c", "", "configuration `file`")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the result as JSON")
	return cmd
}

func check(cmd *cobra.Command, path string) (checkResult, error) {
	result := checkResult{Channels: []checkedChannel{}}
	s, err := config.Load(path, config.Overrides{})
	if err != nil {
		return result, err
	}
	log := newLogger(cmd.ErrOrStderr(), false)
	for _, warning := range s.Warnings {
		log.Warn(warning)
	}
	var guide *epg.XMLTV
	if strings.Contains(s.Guide, "://") {
		log.Info("the guide is at a URL, and was not read")
	} else if s.Guide != "" {
		guide, err = epg.Open(cmd.Context(), s.Guide, epg.Options{Zone: s.GuideOptions.Zone, MaxSize: s.GuideOptions.MaxSize, Logger: log})
		guide.Close() // it is read once, and still answers
		if err != nil {
			return result, err
		}
	}
	for _, c := range s.Proxy.Channels {
		checked := checkedChannel{Name: c.Name, Source: withoutPassword(c.Source)}
		for _, name := range append([]string{cmp.Or(c.GuideID, c.Name)}, c.GuideNames...) {
			if guide != nil && checked.Programmes == 0 {
				checked.Programmes = len(guide.Programmes(name))
			}
		}
		result.Channels = append(result.Channels, checked)
	}
	return result, nil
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
	fmt.Fprintln(table, "\nChannel\tSource\tProgrammes")
	for _, c := range r.Channels {
		fmt.Fprintf(table, "%s\t%s\t%d\n", c.Name, c.Source, c.Programmes)
	}
	return table.Flush()
}
