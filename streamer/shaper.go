package streamer

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

// Sizes are of bytes on the wire, and rates of those a second.
const (
	// overhead is a packet's RTP, UDP, IP and Ethernet headers.
	overhead   = 12 + 8 + 20 + 14
	fullPacket = 1316 + overhead
	// mostAtOnce is what a viewer may get back to back.
	mostAtOnce = 16 << 10

	usualRate = 2_600_000 / 8
	// A viewer's peak rate is twice its media's, within these bounds, unless the operator
	// has set one. Either way it is at least headroom times the media's.
	leastPeak, mostPeak = 6_000_000 / 8, 16_000_000 / 8
	headroom            = 1.2

	// The media's rate is its mean over about rateMemory, and is updated at each rateStep.
	rateMemory, rateStep = 4 * time.Second, 200 * time.Millisecond
)

// A shaper spreads one viewer's key frames and its catching up, so that they fit a
// line that is only a little faster than the channel.
type shaper struct {
	peak    int
	tokens  int
	filled  time.Duration // since started
	credit  int           // bytes that may go unshaped
	largest int           // of its packets

	lastCount int // of packets in a burst

	rate   int           // of the media
	weight time.Duration // how much media that has been measured over
	// Since the last update.
	bytes int
	from  cache.Instant

	buffered bool // as in Pacing
	setPeak  int  // by the operator, or zero
	unbound  bool // it is another proxy that closes on live
}

// expect starts from the channel's rate, or from a guess if that is zero.
func (s *shaper) expect(rate int) {
	if s.rate, s.weight = rate, rateMemory; rate == 0 {
		s.rate, s.weight = usualRate, rateStep
	}
	s.largest = max(s.largest, fullPacket)
	s.choosePeak()
}

func (s *shaper) choosePeak() {
	switch s.peak = s.setPeak; {
	case s.unbound:
		s.peak = proxyPeak
	case s.peak > 0:
	case s.weight < time.Second: // the rate may be far more than has been seen
		s.peak = mostPeak
	default:
		s.peak = min(max(2*s.rate, leastPeak), mostPeak)
	}
	s.peak = max(s.peak, int(headroom*float64(s.rate)))
}

// allowance returns how many bytes may go now.
func (s *shaper) allowance(now time.Duration) int {
	if passed := min(now-s.filled, time.Second); passed > 0 {
		s.tokens, s.filled = min(s.tokens+int(int64(s.peak)*int64(passed)/int64(time.Second)), mostAtOnce), now
	}
	if lent := min(mostAtOnce-s.tokens, s.credit); lent > 0 {
		s.tokens, s.credit = s.tokens+lent, s.credit-lent
	}
	return s.tokens
}

// fitting returns how many packets are sure to fit in so many bytes. One that is larger
// than half a burst goes alone, and is paid off afterwards.
func (s *shaper) fitting(bytes int) int {
	if s.largest > mostAtOnce/2 {
		return min(max(bytes, 0)/(mostAtOnce/2), 1)
	}
	return max(bytes, 0) / s.largest
}

func (s *shaper) spend(size int) { s.tokens, s.largest = s.tokens-size, max(s.largest, size) }

// refill returns how long it takes until a whole burst may go.
func (s *shaper) refill() time.Duration {
	return time.Duration(max(mostAtOnce-s.tokens-s.credit, 0)) * time.Second / time.Duration(s.peak)
}

// span returns the most media for one visit. It keeps catching up to twice the speed,
// where the peak rate does not. A visit that is late takes more, so that an overloaded sender
// needs fewer, but not so much that the others wait long after a hold-up. It must be asked before the allowance.
func (s *shaper) span(now time.Duration) time.Duration {
	if s.credit > 0 || s.peak < 2*s.rate || s.unbound {
		return maxLate
	}
	if s.filled == 0 {
		return s.every()
	}
	return min(max(s.every(), 2*(now-s.filled)), 4*s.every())
}

// every returns the time between visits.
func (s *shaper) every() time.Duration {
	if s.buffered && s.rate/int(time.Second/(2*burst))+fullPacket <= mostAtOnce {
		return 2 * burst
	}
	return burst
}

// measure takes a burst of media, which began at some time.
func (s *shaper) measure(at cache.Instant, packets, bytes int) {
	s.lastCount = packets
	switch length := at.Sub(s.from); {
	case s.from == 0:
		s.from, s.bytes = at, 0
	case length >= rateStep:
		s.rate = int((float64(s.rate)*s.weight.Seconds() + float64(s.bytes)) / (s.weight + length).Seconds())
		s.weight, s.from, s.bytes = min(s.weight+length, rateMemory), at, 0
		s.choosePeak()
	}
	s.bytes += bytes
}

// usualBurst returns the bytes that a visit mostly needs. Where pictures come whole, that is more than the rate says.
func (s *shaper) usualBurst() int {
	return min(max(s.rate/int(time.Second/s.every())+fullPacket, s.lastCount*s.largest), mostAtOnce)
}
