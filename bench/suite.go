package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/bench/internal/suite"
	"github.com/tsproxy/tsproxy/internal/units"
)

func suiteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "suite",
		Short: "Measure tsproxy against its targets and yardsticks",
		Long: `Start an origin, tsproxy nodes, the kernel's floor and a plain relay on loopback,
and print each figure beside its target. It takes about 11 minutes, on a machine
that should have nothing else to do.`,
		Example: `  tsproxy bench suite --mediamtx ./mediamtx --zlmediakit ./MediaServer
  tsproxy bench suite --only udp,tcp --window 10s --rounds 1`,
	}
	s := suite.Suite{Duration: 3 * time.Second, Window: time.Minute}
	flags := cmd.Flags()
	flags.StringVar(&s.MediaMTX, "mediamtx", "", "measure this MediaMTX executable (`path`) too")
	flags.StringVar(&s.ZLMediaKit, "zlmediakit", "", "measure this MediaServer executable (`path`) of ZLMediaKit too")
	flags.StringVar(&s.RTP2HTTPD, "rtp2httpd", "", "measure this rtp2httpd executable (`path`) too")
	flags.StringSliceVar(&s.Only, "only", nil, "measure only these `rows`: "+strings.Join(suite.Rows(), ", "))
	durationFlag(flags, &s.Duration, "duration", "time that each load is measured")
	flags.IntVar(&s.Rounds, "rounds", 3, "number of loads of which a CPU figure is the median")
	flags.IntVar(&s.Samples, "samples", measure.DefaultSamples, "number of sessions behind each latency")
	flags.IntVar(&s.Viewers, "viewers", suite.StandardViewers, "audience of the CPU rows; the others are in proportion")
	durationFlag(flags, &s.Window, "window", "how much the node holds behind live, and so the time it takes to fill")

	return measuring(cmd, func(ctx context.Context, args []string) (_ result, err error) {
		if len(args) > 0 {
			return nil, errors.New("the suite starts its own servers and takes no argument; choose rows with --only, or give a URL to 'bench load'")
		}
		if err := checkSuite(s); err != nil {
			return nil, err
		}
		if err := cmp.Or(findProgram("mediamtx", &s.MediaMTX), findProgram("zlmediakit", &s.ZLMediaKit), findProgram("rtp2httpd", &s.RTP2HTTPD)); err != nil {
			return nil, err
		}
		if s.TSProxy, err = os.Executable(); err != nil {
			return nil, err
		}
		s.Log = cmd.ErrOrStderr()
		return s.Run(ctx)
	})
}

func checkSuite(s suite.Suite) error {
	for _, row := range s.Only {
		if !slices.Contains(suite.Rows(), row) {
			return fmt.Errorf("--only: there is no row %q; choose from %s", row, strings.Join(suite.Rows(), ", "))
		}
	}
	return cmp.Or(
		lasting("duration", s.Duration, shortestDuration), within("rounds", s.Rounds, 1, 99),
		within("samples", s.Samples, 1, maxSamples), within("viewers", s.Viewers, 1, maxViewers/10),
		// The longest is what fits a node's default memory.
		within("window", units.Duration(s.Window), units.Duration(suite.ShortestWindow), units.Duration(4*time.Minute)),
	)
}

// findProgram makes a flag's path, if it is set, one that holds in any working directory.
func findProgram(flag string, path *string) error {
	if *path == "" {
		return nil
	}
	found, err := exec.LookPath(*path)
	if err != nil {
		return fmt.Errorf("--%s: %w; give the path of its executable", flag, err)
	}
	*path, err = filepath.Abs(found)
	return err
}
