package media

import (
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// PTSWrap is when the PTS of MPEG-TS starts again from zero: after 26.5 hours.
const PTSWrap = ts.Wrap * time.Second / ts.ClockRate

// FirstPTS returns that of the first PES packet that begins in an MPEG-TS payload.
func FirstPTS(payload []byte) (time.Duration, bool) {
	for ; len(payload) >= ts.PacketSize; payload = payload[ts.PacketSize:] {
		if pts, _, ok := (*ts.Packet)(payload).Timestamps(); ok {
			return time.Duration(pts) * time.Second / ts.ClockRate, true
		}
	}
	return 0, false
}
