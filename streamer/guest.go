package streamer

import (
	"cmp"
	"time"
)

// Announce adds to the bytes a second, headers included, that callers of Meter are about to send.
// What the streamer allows in a millisecond follows that.
func (s *Streamer) Announce(change int) {
	s.guests.mean.Add(int64(change))
	s.meter.mean.Add(int64(change))
}

// Meter is for RTP that leaves by another socket, and is to be smooth together with the
// streamer's own. It calls send with as many of the wanted bytes as may go now, headers
// included, and counts what that has sent in Stats. It returns how soon more may go.
//
// Callers get no more than their announced rate would allow them alone, which leaves the viewers their share.
func (s *Streamer) Meter(wanted int, send func(granted int) (packets, payloadBytes int)) time.Duration {
	now := s.clock()
	share := s.guests.grant(now, wanted)
	granted := s.meter.grant(now, share)
	packets, bytes := send(granted)
	now = s.clock()
	s.guests.settle(now, share, bytes+packets*overhead)
	s.meter.settle(now, granted, bytes+packets*overhead)
	s.packets.Add(int64(packets))
	s.bytes.Add(int64(bytes))
	if granted < share {
		return cmp.Or(s.meter.eases(), now+meterWindow) - now
	}
	return cmp.Or(s.guests.eases(), now+meterWindow) - now
}
