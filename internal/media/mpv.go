package media

import (
	"time"

	"github.com/tsproxy/tsproxy/internal/media/video"
)

// mpv finds key frames in MPEG-1 or MPEG-2 video sent straight over RTP. A sequence
// header always opens a payload there (RFC 2250 section 3.1), and an I picture follows it.
type mpv struct{ stream []byte }

func (m *mpv) scan(found []Access, p Payload) []Access {
	const enough = 12
	m.stream = video.MPEG2.AppendPayload(m.stream[:0], p.Data[:min(len(p.Data), enough)])
	if len(m.stream) >= 4 && [4]byte(m.stream) == [4]byte{0, 0, 1, sequenceHeader} {
		return append(found, Access{})
	}
	return found
}

func (*mpv) blind(time.Duration) bool { return false }
func (*mpv) lead() [][]byte           { return nil }
