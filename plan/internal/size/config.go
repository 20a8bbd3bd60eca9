package size

import (
	"fmt"
	"math"
	"net/url"
	"strings"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// AddConfig sets Config to a configuration for "tsproxy serve" that carries out the plan.
func (r *Result) AddConfig() error {
	origin, err := url.Parse(r.asked.Origin)
	if err != nil || origin.Host == "" || origin.Scheme != "rtsp" && origin.Scheme != "rtsps" {
		return scenario.Errorf("origin", "the configuration needs the origin's address; give it like rtsp://origin.example")
	}
	var out strings.Builder
	fmt.Fprintf(&out, "# %s\nmemory: %s\norigin: %q\npolicy:\n  name: %s\n", r.Report().Answer, r.Memory, r.asked.Origin, r.Policy)
	if r.Policy == Fixed {
		fmt.Fprintf(&out, "  window: %s\n", r.window())
		r.Config = out.String()
		return nil
	}
	// Rounding the running totals keeps the sum at 1 and no share below 0.
	const whole = 1e4
	s := math.Round(whole * float64(r.S) / float64(r.Memory))
	upToL1 := math.Round(whole * float64(r.S+r.L1) / float64(r.Memory))
	fmt.Fprintf(&out, "  interval: %s\n  shares: {s: %g, l1: %g, l2: %g}\n", r.asked.Interval, s/whole, (upToL1-s)/whole, (whole-upToL1)/whole)
	fmt.Fprintf(&out, "# The %d nodes must find each other. On each, fill in its own address, another\n# node's, and the key that they all share:\n", r.Nodes)
	out.WriteString("# cluster: {bind: \"10.0.0.1:7946\", join: [\"10.0.0.2:7946\"], key: BASE64}\n")
	r.Config = out.String()
	return nil
}
