package measure

import (
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/player"
)

func TestSmoothness(t *testing.T) {
	const size, onWire = 1328, 1370
	for name, c := range map[string]struct {
		viewers, burst      int
		apart               time.Duration // the viewers' turns
		busiest, backToBack int64         // in packets
		fault               string
	}{
		"in turns":              {10, 5, 2 * time.Millisecond, 5, 5, ""},
		"all at once":           {10, 5, 0, 50, 5, "one millisecond"},
		"across a whole ms":     {3, 10, 400 * time.Microsecond, 30, 10, "one millisecond"},
		"a long burst":          {2, 12, 2 * time.Millisecond, 12, 12, "back to back"},
		"many, and mean enough": {200, 5, 100 * time.Microsecond, 50, 5, ""},
	} {
		total, began := &tally{}, player.Now()
		total.open(began)
		for viewer := range c.viewers {
			m := &meter{tally: total}
			for i := range 50 * c.burst {
				at := time.Duration(i/c.burst)*20*time.Millisecond + time.Duration(viewer)*c.apart + 500*time.Microsecond
				m.take(player.Packet{Data: make([]byte, player.HeaderSize), Size: size, Arrival: began + player.Instant(at)})
			}
			m.finish()
		}
		s := total.smoothness(time.Second)
		if s.Busiest != c.busiest*onWire || s.BackToBack != c.backToBack*onWire || (s.Fault() == "") != (c.fault == "") || !strings.Contains(s.Fault(), c.fault) {
			t.Errorf("%s: got %+v, %q", name, s, s.Fault())
		}
	}
}
