package streamer

import "time"

// Announce adds to the bytes a second, headers included, that callers of Meter are about to send.
// What the streamer allows in a millisecond follows that.
func (s *Streamer) Announce(change int) { s.meter.mean.Add(int64(change)) }

// Meter is for RTP that leaves by another socket, and is to be smooth together with the
// streamer's own. It calls send with as many of the wanted bytes as may go now, headers
// included, and counts what that has sent in Stats. It returns how soon more may go.
func (s *Streamer) Meter(wanted int, send func(granted int) (packets, payloadBytes int)) time.Duration {
	granted := s.meter.grant(s.clock(), wanted)
	packets, bytes := send(granted)
	s.meter.settle(s.clock(), granted, bytes+packets*overhead)
	s.packets.Add(int64(packets))
	s.bytes.Add(int64(bytes))
	if eases := s.meter.eases(); eases != 0 {
		return eases - s.clock()
	}
	return meterWindow
}
