package origin

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// Stamp is a packet's place in the broadcast. Every payload carries its own in
// its null packets, which decoders ignore, so no two payloads are alike.
type Stamp struct {
	Number int64     // one more than that of the packet before
	Time   time.Time // when it aired
}

// stampPrefix is the header of a null packet and a mark. The number and the tick follow it.
var stampPrefix = slices.Concat(nullPacket[:4], []byte("tsproxy:"))

func putStamp(p *ts.Packet, n int64, aired tick) {
	fields := p[copy(p[:], stampPrefix):]
	binary.BigEndian.PutUint64(fields, uint64(n))
	binary.BigEndian.PutUint64(fields[8:], uint64(aired))
}

// ReadStamp returns the stamp of an RTP payload, or false if no origin made it.
func ReadStamp(payload []byte) (Stamp, bool) {
	for p := range slices.Chunk(payload, ts.PacketSize) {
		if fields, ok := bytes.CutPrefix(p, stampPrefix); ok && len(p) == ts.PacketSize {
			return Stamp{
				Number: int64(binary.BigEndian.Uint64(fields)),
				Time:   tick(binary.BigEndian.Uint64(fields[8:])).time(),
			}, true
		}
	}
	return Stamp{}, false
}
