package proxy

import (
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media"
	"github.com/tsproxy/tsproxy/rtsp"
)

// seeksByPTS reports whether a viewer is a player built on FFmpeg that gets
// MPEG-TS. It keeps time by the stream's own PTS, and seeks with that as npt.
func seeksByPTS(r *rtsp.Request, d rtsp.Description) bool {
	agent := r.Header.Get("User-Agent")
	return d.Tracks[0].Encoding == "MP2T" && (strings.HasPrefix(agent, "Lavf") || strings.Contains(agent, "mpv"))
}

// A ptsOrigin ties a stream's PTS to broadcast time, where a session began.
type ptsOrigin struct {
	at  time.Time // zero if there is none
	pts time.Duration
}

func readPTS(store *cache.Channel, from cache.Position) ptsOrigin {
	cursor := store.SeekPacket(from.Segment, from.At)
	if cursor == nil {
		return ptsOrigin{}
	}
	defer cursor.Close()
	var hold cache.Hold
	defer hold.Release()
	packets, _ := cursor.Read(make([]cache.Packet, 0, 8), &hold, newest, time.Second)
	for _, p := range packets {
		if pts, ok := media.FirstPTS(p.Payload); ok {
			return ptsOrigin{p.At.Time(), pts}
		}
	}
	return ptsOrigin{}
}

// reinterpret reads an npt as a PTS if that is the likelier meaning: it is
// nearer to the first PTS than to zero, or would otherwise lie in the future.
func (o ptsOrigin) reinterpret(p rtsp.Position) rtsp.Position {
	if o.at.IsZero() || p.NPT == 0 {
		return p
	}
	const wrap = media.PTSWrap
	offset := (p.NPT%wrap-o.pts+wrap*3/2)%wrap - wrap/2
	if offset.Abs() < p.NPT || p.Time.After(time.Now()) {
		// Players round to the millisecond, and a frame is sent a little before it is shown.
		p.Time = o.at.Add(offset + 100*time.Millisecond)
	}
	return p
}
