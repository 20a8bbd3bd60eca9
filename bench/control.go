package bench

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
)

const maxConnections = 256

func controlCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "control URL...",
		Short: "RTSP requests a second while streams run",
		Long: `Make RTSP requests as fast as the server answers them, beside each number of
viewers in turn. Each connection has one request outstanding.`,
		Example: `  tsproxy bench control rtsp://127.0.0.1:8554/one --viewers 0,200,400 --chart control.svg
  tsproxy bench control rtsp://127.0.0.1:8554/one --request play`,
	}
	var watch targetFlags
	c := measure.Control{Load: measure.Load{Duration: 5 * time.Second, WarmUp: measure.DefaultWarmUp, Tolerance: measure.DefaultTolerance}}
	flags := cmd.Flags()
	flags.IntSliceVar(&c.Audiences, "viewers", []int{0, 50, 100}, "numbers of viewers, a step for each")
	watch.add(flags)
	flags.StringVar(&c.Request, "request", "describe", "options, describe, or play for PLAY and PAUSE in turn")
	flags.IntVar(&c.Connections, "connections", 4, "number of connections that make requests")
	durationFlag(flags, &c.Duration, "duration", "time that each step is measured")

	return measuring(cmd, func(ctx context.Context, urls []string) (_ result, err error) {
		switch c.Target, err = watch.target(urls); {
		case err != nil:
			return nil, err
		case len(urls) == 0:
			return nil, errNoURL
		case !slices.Contains(measure.Requests, c.Request):
			return nil, fmt.Errorf("--request is %q; choose options, describe or play", c.Request)
		}
		err = cmp.Or(within("connections", c.Connections, 1, maxConnections), lasting("duration", c.Duration, shortestDuration))
		for _, viewers := range c.Audiences {
			err = cmp.Or(err, within("viewers", viewers, 0, maxViewers))
		}
		if err != nil {
			return nil, err
		}
		return c.Run(ctx)
	})
}
