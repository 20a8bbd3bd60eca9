package measure

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/study/report"
)

const (
	// lowerHeaders are those of UDP, IPv4 and Ethernet.
	lowerHeaders = 8 + 20 + 14
	// A smooth server sends all viewers together no more than leastPerMillisecond or twice
	// the mean, and one viewer no more than mostBackToBack.
	leastPerMillisecond, mostBackToBack = 32 << 10, 16 << 10
	// backToBack is less than a full packet takes on a line of 100 Mbit/s.
	backToBack = 100 * time.Microsecond

	// The millisecond slides in steps, over the first minute of a trial.
	profileStep   = 100 * time.Microsecond
	profileLength = time.Minute
)

// Smoothness is the largest bursts of a trial, in bytes with all headers down to Ethernet's.
type Smoothness struct {
	Busiest    int64 `json:"busiest_ms_bytes"` // over all viewers
	Mean       int64 `json:"mean_ms_bytes"`
	BackToBack int64 `json:"back_to_back_bytes"` // of one track of one viewer
}

// Allowed is the most that a millisecond should carry.
func (s Smoothness) Allowed() int64 { return max(leastPerMillisecond, 2*s.Mean) }

// Fault says why the trial was not smooth, or nothing if it was.
func (s Smoothness) Fault() string {
	switch {
	case s.Busiest > s.Allowed():
		return fmt.Sprintf("one millisecond carried %s bytes, where %s are allowed", report.Int(int(s.Busiest)), report.Int(int(s.Allowed())))
	case s.BackToBack > mostBackToBack:
		return fmt.Sprintf("one viewer got %s bytes back to back", report.Int(int(s.BackToBack)))
	}
	return ""
}

// A profile is the bytes that arrived in each step of a trial.
type profile [profileLength / profileStep]atomic.Int32

func (p *profile) add(after time.Duration, bytes int) {
	if step := int(after / profileStep); step < len(p) {
		p[step].Add(int32(bytes))
	}
}

func (p *profile) busiestMillisecond() (most int64) {
	const steps = int(time.Millisecond / profileStep)
	var sum int64
	for i := range p {
		if sum += int64(p[i].Load()); i >= steps {
			sum -= int64(p[i-steps].Load())
		}
		most = max(most, sum)
	}
	return most
}

// A train is the packets of one track that have come back to back.
type train struct {
	last           player.Instant
	bytes, longest int64
}

func (t *train) add(arrival player.Instant, bytes int) {
	if arrival.Sub(t.last) >= backToBack {
		t.bytes = 0
	}
	t.last, t.bytes = arrival, t.bytes+int64(bytes)
	t.longest = max(t.longest, t.bytes)
}

// smoothness is for a tally whose meters have finished.
func (t *tally) smoothness(elapsed time.Duration) *Smoothness {
	mean := float64(t.bytes+lowerHeaders*t.packets) / milliseconds(elapsed)
	return &Smoothness{Busiest: t.profile.busiestMillisecond(), Mean: int64(mean), BackToBack: t.longestTrain}
}
