package origin

import (
	"bytes"
	"testing"
	"time"
)

// elementary returns what a bare H.264 channel airs in a time, in the form of Annex B,
// and the bytes of each picture.
func elementary(t *testing.T, bitrate int64, from time.Time, d time.Duration) (stream []byte, sizes []int) {
	t.Helper()
	last := time.Time{}
	for p := range must(Channel{Name: "one", Bitrate: bitrate, H264: true}.Packets(from)) {
		if !p.Time.Before(from.Add(d)) {
			break
		}
		if len(p.Payload) > PayloadSize || len(p.Payload) < 3 {
			t.Fatalf("packet %d has %d bytes", p.Number, len(p.Payload))
		}
		if !p.Time.Equal(last) {
			last, sizes = p.Time, append(sizes, 0)
		}
		sizes[len(sizes)-1] += len(p.Payload)
		switch b := p.Payload; {
		case b[0]&0x1f != 28:
			stream = append(append(stream, 0, 0, 0, 1), b...)
		case b[1]&0x80 != 0:
			stream = append(append(stream, 0, 0, 0, 1, b[0]&0xe0|b[1]&0x1f), b[2:]...)
		default:
			stream = append(stream, b[2:]...)
		}
	}
	return stream, sizes
}

func TestBareH264AirsAPictureAtATime(t *testing.T) {
	for bitrate := int64(MinH264Bitrate); bitrate <= MaxBitrate; bitrate += bitrate / 7 {
		stream, sizes := elementary(t, bitrate, beforeWrap, time.Second)
		if share := float64(8*len(stream)) / float64(bitrate); len(sizes) != 25 || share < 0.75 || share > 1.01 {
			t.Errorf("at %d bit/s, a second has %d pictures and %d bytes", bitrate, len(sizes), len(stream))
		}
		if sizes[0] < 3*sizes[1] || !bytes.HasPrefix(stream, []byte{0, 0, 0, 1, 0x67}) {
			t.Errorf("at %d bit/s, the pictures have %v bytes and begin with %x", bitrate, sizes, stream[:5])
		}
	}
}
