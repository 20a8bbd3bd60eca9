// Package health measures a stream as it is taken in: the priority 1 and PCR checks of
// ETSI TR 101 290, and the media delivery index of RFC 4445. It allocates nothing for a packet.
package health

import (
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// A Check is one of TR 101 290.
type Check int

// The checks, with their numbers in that report.
const (
	Sync          Check = iota // 1.1 and 1.2
	PAT                        // 1.3
	Continuity                 // 1.4
	PMT                        // 1.5
	PID                        // 1.6
	PCRRepetition              // 2.3a
	PCRStep                    // 2.3b
	// Checks is how many there are.
	Checks
)

// String returns one word, for metrics.
func (c Check) String() string {
	return [Checks]string{"sync", "pat", "continuity", "pmt", "pid", "pcr_repetition", "pcr_step"}[c]
}

// Window is the time over which the bitrate is a mean, and the delivery index the worst second's.
const Window = 10 * time.Second

// A Record is what the feeds of one channel have shown. Any goroutine may read it.
type Record struct {
	Errors [Checks]atomic.Int64
	Lost   atomic.Int64 // packets as the source sent them
	Recent atomic.Pointer[Recent]
}

// Recent is how a stream has been doing within the last Window.
type Recent struct {
	At      time.Time
	Bitrate int64 // of payload
	// DelayFactor is how much buffer it has taken to even out its arrival.
	DelayFactor time.Duration
	// LossRate is in packets a second: of MPEG-TS if it is that, and otherwise of RTP.
	LossRate int

	live bool
}

// A Monitor watches one feed. Its calls must take turns.
type Monitor struct {
	record    *Record
	live      bool
	transport transport

	begun   bool
	second  second
	past    [Window / time.Second]second
	seconds int
}

// A second is that long a stretch of arrivals.
type second struct {
	from, length     time.Duration
	earliest, latest time.Duration // of arrival less due time
	bytes, lostUnits int
}

// NewMonitor returns one that counts into a record. While a live feed flows, Recent is that one's.
func NewMonitor(r *Record, live bool) *Monitor {
	return &Monitor{record: r, live: live, transport: transport{errors: &r.Errors}}
}

// Packet takes a payload, before which so many were lost. Due is by the media's own clock.
func (m *Monitor) Packet(payload []byte, isTS bool, lost int, due, arrival time.Duration) {
	delay := arrival - due
	if s := &m.second; !m.begun || arrival-s.from >= time.Second {
		if m.begun {
			// A stall counts against the second in which it began.
			s.length, s.latest = arrival-s.from, max(s.latest, delay)
			m.publish()
		}
		m.begun, m.second = true, second{from: arrival, earliest: delay, latest: delay}
	}
	s := &m.second
	s.earliest, s.latest, s.bytes = min(s.earliest, delay), max(s.latest, delay), s.bytes+len(payload)
	if lost > 0 {
		if m.record.Lost.Add(int64(lost)); isTS {
			lost *= len(payload) / ts.PacketSize
		}
		s.lostUnits += lost
	}
	if isTS {
		m.transport.check(payload, due)
	}
}

func (m *Monitor) publish() {
	// The first second may hold a whole GOP that the source has sent at once.
	if m.seconds++; m.seconds == 1 {
		return
	}
	m.past[m.seconds%len(m.past)] = m.second
	r := Recent{At: time.Now(), live: m.live}
	if last := m.record.Recent.Load(); !m.live && last != nil && last.live && r.At.Sub(last.At) < Window/4 {
		return
	}
	var bytes int
	var length time.Duration
	for _, s := range m.past {
		bytes, length = bytes+s.bytes, length+s.length
		r.DelayFactor, r.LossRate = max(r.DelayFactor, s.latest-s.earliest), max(r.LossRate, s.lostUnits)
	}
	r.Bitrate = int64(8 * float64(bytes) / length.Seconds())
	m.record.Recent.Store(&r)
}
