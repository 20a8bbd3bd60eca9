package measure

import (
	"encoding/binary"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/player"
)

// A tally is what all meters saw of the packets that arrived within a window.
type tally struct {
	from, to      atomic.Int64 // instants
	pacing, delay histogram
	profile       profile

	mu sync.Mutex
	counts
	longestTrain int64
}

type counts struct {
	packets, bytes, lost int64
	jitter               time.Duration // the sum of the changes in transit time
}

func (t *tally) open(at player.Instant) {
	t.from.Store(int64(at))
	t.to.Store(math.MaxInt64)
}

func (t *tally) close(at player.Instant) { t.to.Store(int64(at)) }

func (t *tally) covers(at player.Instant) bool {
	return int64(at) < t.to.Load() && int64(at) >= t.from.Load()
}

// A meter follows one track of one viewer.
type meter struct {
	tally     *tally
	clockRate int64

	mu sync.Mutex
	counts
	since  player.Instant // the last PLAY; what came before it is only counted
	latest player.Instant // arrival
	run    run
	train  train
}

// A run is the packets of one source since one PLAY.
type run struct {
	began player.Instant // when its first packet arrived
	ssrc  uint32

	highest uint16 // sequence number
	missing uint64 // bit n: highest-n was counted as lost

	timestamp uint32
	ticks     int64 // since the first packet
	// A transit is how long after its due time a packet came. The first one's is 0.
	transit, leastTransit time.Duration
}

// restart is called before each PLAY, after which numbers and times may jump.
func (m *meter) restart(now player.Instant) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.since, m.latest, m.run = now, now, run{}
}

func (m *meter) take(p player.Packet) {
	number := binary.BigEndian.Uint16(p.Data[2:])
	timestamp, ssrc := binary.BigEndian.Uint32(p.Data[4:]), binary.BigEndian.Uint32(p.Data[8:])
	counted := m.tally.covers(p.Arrival)
	m.mu.Lock()
	defer m.mu.Unlock()
	if counted {
		m.packets++
		m.bytes += int64(p.Size)
		m.train.add(p.Arrival, p.Size+lowerHeaders)
		m.tally.profile.add(p.Arrival.Sub(player.Instant(m.tally.from.Load())), p.Size+lowerHeaders)
	}
	if p.Arrival < m.since {
		return
	}
	m.latest = p.Arrival
	r := &m.run
	if r.began == 0 || r.ssrc != ssrc {
		*r = run{began: p.Arrival, ssrc: ssrc, highest: number, timestamp: timestamp}
	}
	m.lost += r.sequence(number, counted)
	if m.clockRate <= 0 {
		return
	}
	before := r.transit
	r.time(timestamp, p.Arrival, m.clockRate)
	if counted {
		m.jitter += (r.transit - before).Abs()
		m.tally.pacing.add(r.transit.Abs())
		m.tally.delay.add(r.transit - r.leastTransit)
	}
}

// sequence returns the change in the count of lost packets. One that comes
// late makes up for its own gap, and a duplicate for none.
func (r *run) sequence(number uint16, counted bool) int64 {
	ahead := int(int16(number - r.highest))
	if ahead <= 0 {
		bit := uint64(1) << -ahead
		if r.missing&bit == 0 {
			return 0
		}
		r.missing &^= bit
		return -1
	}
	r.highest, r.missing = number, r.missing<<ahead
	if !counted {
		return 0
	}
	r.missing |= uint64(1)<<ahead - 2
	return int64(ahead - 1)
}

func (r *run) time(timestamp uint32, arrival player.Instant, clockRate int64) {
	r.ticks += int64(int32(timestamp - r.timestamp))
	r.timestamp = timestamp
	r.transit = arrival.Sub(r.began) - time.Duration(float64(r.ticks)*float64(time.Second)/float64(clockRate))
	r.leastTransit = min(r.leastTransit, r.transit)
}

// finish adds the meter's counts to the tally, and returns the time of its last
// packet or PLAY.
func (m *meter) finish() player.Instant {
	m.mu.Lock()
	defer m.mu.Unlock()
	t := m.tally
	t.mu.Lock()
	defer t.mu.Unlock()
	t.packets += m.packets
	t.bytes += m.bytes
	t.lost += m.lost
	t.jitter += m.jitter
	t.longestTrain = max(t.longestTrain, m.train.longest)
	return m.latest
}
