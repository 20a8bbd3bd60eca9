package bench

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/units"
)

const (
	// maxViewers is what the ports of one address allow, at two for each.
	maxViewers       = 30_000
	shortestDuration = 100 * time.Millisecond
	longestDuration  = 24 * time.Hour
)

// targetFlags say how the URLs among the arguments are watched.
type targetFlags struct {
	transport string
	shift     time.Duration
}

func (f *targetFlags) add(flags *pflag.FlagSet) {
	flags.StringVar(&f.transport, "transport", "udp", "how media comes: udp or tcp")
	durationFlag(flags, &f.shift, "shift", "spread viewers up to this far behind live, with ?shift=")
}

func (f *targetFlags) target(urls []string) (measure.Target, error) {
	t := measure.Target{TCP: f.transport == "tcp", Shift: f.shift}
	if f.transport != t.Transport() {
		return t, fmt.Errorf("--transport is %q; choose udp or tcp", f.transport)
	}
	for i, url := range urls {
		address, err := player.ParseAddress(url)
		if err != nil {
			return t, fmt.Errorf("argument %d: %w", i+1, err)
		}
		t.Channels = append(t.Channels, address)
	}
	return t, nil
}

var errNoURL = errors.New("there is nothing to measure; give a URL such as rtsp://127.0.0.1:8554/one")

// durationFlag takes the variable's value as the default.
func durationFlag(flags *pflag.FlagSet, d *time.Duration, name, help string) {
	flags.Var((*units.Duration)(d), name, help)
	if *d == 0 {
		flags.Lookup(name).DefValue = ""
	}
}

func within[T cmp.Ordered](flag string, value, least, most T) error {
	if value < least || value > most {
		return fmt.Errorf("--%s is %v; choose from %v to %v", flag, value, least, most)
	}
	return nil
}

func lasting(flag string, value, least time.Duration) error {
	return within(flag, units.Duration(value), units.Duration(least), units.Duration(longestDuration))
}
