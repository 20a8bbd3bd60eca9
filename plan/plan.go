// Package plan is the commands tsproxy plan and tsproxy simulate, which work
// out what a network needs before anything is bought.
//
// This package has the flags. The planners are in its internal packages.
package plan

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/textfile"
	"github.com/tsproxy/tsproxy/internal/yamlfile"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// Commands returns the commands plan and simulate.
func Commands() []*cobra.Command {
	return []*cobra.Command{planCommand(), simulateCommand()}
}

func planCommand() *cobra.Command {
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
	cmd.AddCommand(planSizeCommand(), planPlaceCommand(), planCoverCommand(), planReplicateCommand(),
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
	plan     func(context.Context, S) (R, error)

	file         *yamlfile.File
	scenarioPath string
	chartPath    string
	json         bool
}

// attach adds the common flags to cmd and makes it run the planner.
func (p *planner[S, R]) attach(cmd *cobra.Command) *cobra.Command {
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&p.scenarioPath, "scenario", "", "YAML `file` with the settings above; flags override it")
	flags.StringVar(&p.chartPath, "chart", "", "draw the result in this .svg or .png `file`")
	flags.BoolVar(&p.json, "json", false, "print the result as JSON")
	// The flag package hides a zero default only if it prints as "0".
	flags.VisitAll(func(f *pflag.Flag) {
		if f.DefValue == "0B" || f.DefValue == "0bit/s" {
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
	if err := p.loadScenario(cmd.Flags()); err != nil {
		return result, err
	}
	ctx := cmd.Context()
	if term.IsTerminal(int(os.Stderr.Fd())) {
		ctx = progress.ShowOn(ctx, os.Stderr)
	}
	if result, err = p.plan(ctx, *p.scenario); err != nil {
		return result, p.locate(cmd.Flags(), err)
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

// loadScenario reads the file over the defaults, and sets the given flags again.
func (p *planner[S, R]) loadScenario(flags *pflag.FlagSet) (err error) {
	if p.scenarioPath == "" {
		return nil
	}
	var again []func() error
	flags.Visit(func(f *pflag.Flag) {
		if list, ok := f.Value.(pflag.SliceValue); ok {
			items := list.GetSlice()
			again = append(again, func() error { return list.Replace(items) })
		} else {
			text := f.Value.String()
			again = append(again, func() error { return f.Value.Set(text) })
		}
	})
	if p.file, err = yamlfile.Load(p.scenarioPath, p.scenario); err != nil {
		return err
	}
	// The defaults would answer an empty file as if it were the user's case.
	if text, err := textfile.Read(p.scenarioPath); err == nil && len(bytes.TrimSpace(text)) == 0 {
		return fmt.Errorf("%s: the file is empty; write settings in it, or leave out --scenario", p.scenarioPath)
	}
	for _, path := range p.paths {
		if !topology.IsGenerator(*path) {
			*path = p.file.Resolve(*path)
		}
	}
	for _, set := range again {
		err = errors.Join(err, set())
	}
	return err
}

// locate names the flag or the line of the setting that an error blames.
func (p *planner[S, R]) locate(flags *pflag.FlagSet, err error) error {
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted")
	}
	blamed, ok := errors.AsType[*scenario.Error](err)
	if !ok {
		return err
	}
	if flag := strings.ReplaceAll(blamed.Key, "_", "-"); p.file == nil || flags.Changed(flag) {
		return fmt.Errorf("--%s: %w", flag, blamed.Err)
	}
	return p.file.Errorf("$."+blamed.Key, "%w", blamed)
}
