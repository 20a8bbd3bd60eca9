package proxy

import (
	"math"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// seeksByPTS reports whether a viewer is a player built on FFmpeg that gets
// MPEG-TS. It keeps time by the stream's own PTS, and seeks with that as npt.
func seeksByPTS(r *server.Request, d wire.Description) bool {
	return d.Tracks[0].Encoding == "MP2T" && server.IsFFmpeg(r.Header.Get("User-Agent"))
}

// A ptsOrigin ties a stream's PTS to broadcast time, where a session began.
type ptsOrigin struct {
	at      time.Time // zero if there is none
	pts     time.Duration
	stepped time.Duration // the viewer's, then
}

func readPTS(store *cache.Channel, from cache.Position) ptsOrigin {
	cursor := store.SeekPacket(from.Segment, from.At)
	if cursor == nil {
		return ptsOrigin{}
	}
	defer cursor.Close()
	var hold cache.Hold
	defer hold.Release()
	packets, _ := cursor.Read(make([]cache.Packet, 0, 8), &hold, math.MaxInt64, time.Second)
	for _, p := range packets {
		if pts, ok := media.FirstPTS(p.Payload); ok {
			return ptsOrigin{at: p.At.Time(), pts: pts}
		}
	}
	return ptsOrigin{}
}

// reinterpret reads an npt as a PTS if that is the likelier meaning: it is
// nearer to the first PTS than to zero, or would otherwise lie in the future. FFmpeg takes
// a first PTS in the last minute before the wrap for a negative one, and counts on from there.
func (o ptsOrigin) reinterpret(p server.Position, stepped time.Duration, now core.Now) server.Position {
	if o.at.IsZero() || p.NPT == 0 {
		return p
	}
	const wrap = media.PTSWrap
	offset := (p.NPT%wrap-o.pts+wrap*5/2)%wrap - wrap/2
	if offset.Abs() < p.NPT || o.pts > wrap-time.Minute || p.Time.After(now.Wall.Time()) {
		// Players round to the millisecond, and a frame is sent a little before it is shown.
		p.Time = o.at.Add(stepped - o.stepped + offset + 100*time.Millisecond)
	}
	return p
}
