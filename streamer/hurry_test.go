package streamer

import (
	"testing"
	"time"
)

// gained returns how far beyond normal speed a viewer has been sent after some time.
func gained(t *testing.T, p Pacing, overUDP bool, after time.Duration) time.Duration {
	s := newStage(t, 4, 4)
	v, _ := s.join(rateOf(4, 4))
	stream := v.stream
	if overUDP {
		v.stream = nil
	}
	v.SetPacing(p)
	v.stream = stream
	s.run(after)
	return v.cursor.Position().At.Sub(epoch) - after
}

func TestClosingOnLive(t *testing.T) {
	const second = time.Second
	for name, c := range map[string]struct {
		Pacing
		overUDP     bool
		after, want time.Duration
	}{
		"not at all":           {Pacing{}, false, 4 * second, 0},
		"at its speed":         {Pacing{Speed: 1.25, Lead: second}, true, 2 * second, second / 2},
		"up to the lead":       {Pacing{Speed: 1.25, Lead: second}, true, 8 * second, second},
		"further over TCP":     {Pacing{Speed: 1.25, Lead: second}, false, 6 * second, 3 * second / 2},
		"a proxy does at once": {Pacing{Speed: 1.25, Proxy: true}, false, second / 2, 19 * second / 2},
	} {
		if got := gained(t, c.Pacing, c.overUDP, c.after); (got - c.want).Abs() > 4*burst {
			t.Errorf("%s: it is %v ahead after %v, want %v", name, got, c.after, c.want)
		}
	}
}

func TestViewerAtTheNewestPacketGainsNoMore(t *testing.T) {
	s := newStage(t, 4, 4)
	v, _ := s.join(rateOf(4, 4))
	v.SetPacing(Pacing{Speed: 2})
	if s.run(7 * time.Second); (v.pace.gain.ahead - 3*time.Second).Abs() > 4*burst {
		t.Errorf("7 s after the start of 10, it is %v ahead", v.pace.gain.ahead)
	}
}
