package streamer

import (
	"testing"
	"time"
)

func TestGreedyGuestGetsItsRateAndLeavesTheViewersTheirs(t *testing.T) {
	const rate, wanted = 100_000_000, 1 << 30 // of each
	now := time.Second
	s := &Streamer{clock: func() time.Duration { return now }}
	s.meter.mean.Store(rate)
	s.Announce(rate)
	viewers := 0
	for now < 2*time.Second {
		var wait time.Duration
		for more := true; more; {
			wait = s.Meter(wanted, func(granted int) (packets, payloadBytes int) {
				more = granted >= fullPacket
				return granted / fullPacket, granted / fullPacket * (fullPacket - overhead)
			})
		}
		for granted := 1; granted > 0; viewers += granted {
			granted = s.meter.grant(now, wanted)
			s.meter.settle(now, granted, granted)
		}
		now += max(wait, time.Microsecond)
	}
	if guest := int(s.packets.Load()) * fullPacket; guest < rate*3/2 || viewers < rate*3/2 || guest+viewers > 4*rate {
		t.Errorf("in a second the guest got %d bytes, and the viewers %d", guest, viewers)
	}
}
