// Package plan is the commands tsproxy plan and tsproxy simulate, which work
// out what a network needs before anything is bought.
//
// This package has the flags. The planners are in its internal packages.
package plan

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/plan/internal/lineup"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
	"github.com/tsproxy/tsproxy/proxy"
)

// Commands returns the commands plan and simulate. They call read for the channels of
// a node's configuration file or, if that is empty, of a playlist.
func Commands(read func(config, playlist string) (channels []proxy.Channel, warnings []string, err error)) []*cobra.Command {
	return []*cobra.Command{planCommand(read), simulateCommand()}
}

func planCommand(read lineup.Reader) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Work out memory, sites and equipment before anything is bought",
		Example: "  tsproxy plan size --channels 5 --bitrate 2.5M --origin-share 25%\n" +
			"  tsproxy plan place --scenario configs/plan/place.yaml",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("there is no planner %q; see '%s --help'", args[0], cmd.CommandPath())
			}
			return cmd.Help()
		},
	}
	cmd.AddCommand(planSizeCommand(read), planCapacityCommand(), planPlaceCommand(read), planCoverCommand(), planReplicateCommand(),
		planEquipCommand(), planMetroCommand(), planBroadcastCommand(), planServersCommand())
	return cmd
}

// planResult is a planner's answer. Its exported fields are the JSON.
type planResult interface {
	Report() report.Report
	Chart() chart.Chart
}

// planner gives a plan command what all of them have: a scenario file under the
// flags, errors that name the flag or the line, progress, JSON and a chart.
type planner[S any, R planResult] struct {
	scenario *S        // the command's flags are bound to its fields
	paths    []*string // its settings that name files
	lists    []*scenario.Files
	plan     func(context.Context, S) (R, error)

	file      scenario.File[S]
	chartPath string
	json      bool
}

// attach adds the common flags to cmd and makes it run the planner.
func (p *planner[S, R]) attach(cmd *cobra.Command) *cobra.Command {
	flags := cmd.Flags()
	flags.SortFlags = false
	p.file = scenario.File[S]{Settings: p.scenario, Paths: p.paths, Lists: p.lists, IsName: topology.IsGenerator}
	p.file.AddFlag(flags)
	flags.StringVar(&p.chartPath, "chart", "", "draw the result in this .svg or .png `file`")
	flags.BoolVar(&p.json, "json", false, "print the result as JSON")
	// The flag package hides a zero default only if it prints as "0".
	flags.VisitAll(func(f *pflag.Flag) {
		if f.DefValue == "0B" || f.DefValue == "0s" || f.DefValue == "0bit/s" {
			f.DefValue = ""
		}
	})
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 && cmd.HasSubCommands() {
			return fmt.Errorf("unexpected argument %q; name a scenario with --scenario, or see '%s --help' for the commands", args[0], cmd.CommandPath())
		}
		if len(args) > 0 {
			return fmt.Errorf("unexpected argument %q; quote values that hold spaces, and name a scenario with --scenario", args[0])
		}
		return nil
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		result, err := p.run(cmd)
		if err != nil {
			return err
		}
		return p.print(cmd, result)
	}
	return cmd
}

// run computes the result and saves its chart.
func (p *planner[S, R]) run(cmd *cobra.Command) (result R, err error) {
	if p.chartPath != "" {
		if err := chart.CheckPath(p.chartPath); err != nil {
			return result, err
		}
	}
	if err := p.file.Load(); err != nil {
		return result, err
	}
	ctx := cmd.Context()
	if term.IsTerminal(int(os.Stderr.Fd())) {
		ctx = progress.ShowOn(ctx, os.Stderr)
	}
	if result, err = p.plan(ctx, *p.scenario); errors.Is(err, context.Canceled) {
		return result, errors.New("interrupted")
	} else if err != nil {
		return result, p.file.Locate(err)
	}
	if p.chartPath != "" {
		err = result.Chart().Save(p.chartPath)
	}
	return result, err
}

func (p *planner[S, R]) print(cmd *cobra.Command, result R) error {
	if !p.json {
		return result.Report().Write(cmd.OutOrStdout())
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(result)
}
