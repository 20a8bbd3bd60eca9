package streamer

import (
	"sync"
	"sync/atomic"
	"time"
)

// No span of meterWindow carries more than leastAllowance bytes or, if that is more,
// overMean times the mean. Both leave a margin to the 32 KiB and twice that are promised.
const (
	meterWindow    = time.Millisecond
	leastAllowance = 31 << 10
	overMean       = 1.8
	pieces         = 4
	// Beyond one such allowance, output keeps to overMean times the mean or, if that is more, to
	// leastRate. So viewers' key frames, which may all come at once, fit a half-used 100 Mbit/s port.
	leastRate = 90_000_000 / 8
)

// A meter keeps the output of all senders smooth, also when one of them wakes late.
type meter struct {
	// mean is the bytes a second that the playing viewers take.
	mean atomic.Int64

	mu     sync.Mutex
	used   int // granted, or sent within the window
	recent []spending
	// queued is what a port of the lasting rate would have yet to send, as of drained.
	queued  int
	drained time.Duration
}

type spending struct {
	at    time.Duration // since started, when its last byte had gone
	bytes int
}

// grant reserves up to so many bytes for sending now. Settle must follow.
func (m *meter) grant(now time.Duration, wanted int) int {
	rate := max(leastRate, overMean*float64(m.mean.Load()))
	allowance := max(leastAllowance, int(rate*meterWindow.Seconds()))
	m.mu.Lock()
	defer m.mu.Unlock()
	old := 0
	for ; old < len(m.recent) && now-m.recent[old].at > meterWindow; old++ {
		m.used -= m.recent[old].bytes
	}
	m.recent = append(m.recent[:0], m.recent[old:]...)
	if now > m.drained {
		m.queued, m.drained = max(m.queued-int(rate*min(now-m.drained, time.Second).Seconds()), 0), now
	}
	// What is granted counts until a window after its last byte, so it is granted in pieces.
	// Otherwise the time that sending takes would be lost to the next.
	granted := min(wanted, max(allowance/pieces, leastAllowance), max(allowance-max(m.used, m.queued), 0))
	m.used, m.queued = m.used+granted, m.queued+granted
	return granted
}

// eases returns when more can next be granted, or zero if that is not known.
func (m *meter) eases() time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.recent) == 0 {
		return 0
	}
	return m.recent[0].at + meterWindow + 1
}

func (m *meter) settle(now time.Duration, granted, sent int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.queued = max(m.queued+sent-granted, 0)
	if m.used += sent - granted; sent > 0 {
		m.recent = append(m.recent, spending{now, sent})
	}
}
