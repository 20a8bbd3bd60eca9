// Package bench is the command tsproxy bench: a load generator and stopwatch
// for any RTSP server, and the yardsticks that tsproxy is held against.
//
// This package has the flags. The measurements are in its internal packages.
package bench

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/report"
)

// Command returns the command. It belongs directly under tsproxy's root, as it
// starts its servers by running its own executable again.
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure an RTSP server: zap time, viewers held, CPU per packet",
		Example: "  tsproxy bench load rtsp://127.0.0.1:8554/one --viewers 400\n" +
			"  tsproxy bench latency\n  tsproxy bench suite",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("a measurement comes first: latency, load, control, zap, replay or suite; see '%s --help'", cmd.CommandPath())
			}
			return cmd.Help()
		},
	}
	cmd.AddCommand(latencyCommand(), loadCommand(), controlCommand(), zapCommand(), replayCommand(), suiteCommand())
	cmd.AddCommand(yardstickCommands()...)
	return cmd
}

// A result's exported fields are its JSON.
type result interface {
	Report() report.Report
	Chart() chart.Chart
}

// measuring makes cmd run a measurement, with progress, JSON and a chart.
func measuring(cmd *cobra.Command, run func(ctx context.Context, args []string) (result, error)) *cobra.Command {
	flags := cmd.Flags()
	flags.SortFlags = false
	chartPath := flags.String("chart", "", "draw the result in this .svg or .png `file`")
	asJSON := flags.Bool("json", false, "print the result as JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := checkChart(*chartPath); err != nil {
			return err
		}
		ctx := cmd.Context()
		if term.IsTerminal(int(os.Stderr.Fd())) {
			ctx = progress.ShowOn(ctx, os.Stderr)
		}
		r, err := run(ctx, args)
		switch {
		case ctx.Err() != nil:
			return errors.New("interrupted")
		case err != nil:
			return err
		case *asJSON:
			encoder := json.NewEncoder(cmd.OutOrStdout())
			encoder.SetIndent("", "  ")
			err = encoder.Encode(r)
		default:
			err = r.Report().Write(cmd.OutOrStdout())
		}
		if err == nil && *chartPath != "" {
			err = r.Chart().Save(*chartPath)
		}
		if partial, ok := r.(interface{ Err() error }); ok {
			return cmp.Or(partial.Err(), err)
		}
		return err
	}
	return cmd
}

// checkChart finds a bad path before minutes are spent on measuring.
func checkChart(path string) error {
	if path == "" {
		return nil
	}
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return fmt.Errorf("--chart: %w; name a file in a directory that exists", err)
	}
	return chart.CheckPath(path)
}
