package size

import (
	"math"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/units"
)

func TestSimulatorConfirmsTheWindow(t *testing.T) {
	const second = units.Duration(time.Second)
	r := plantest.Must(Plan(Scenario{Channels: 2, Bitrate: 2.5e6, HalfLife: 30 * second, Nodes: 1, OriginShare: 0.25, Interval: 30 * second, Programme: 270 * second}))
	if err := r.Verify(t.Context()); err != nil {
		t.Fatal(err)
	}
	if got := *r.SimulatedOriginShare; math.Abs(got-0.25) > 0.05 {
		t.Errorf("the simulator leaves the origin %.3f", got)
	}
}
