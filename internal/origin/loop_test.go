package origin

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

func clipBytes() []byte {
	return aired(Channel{Name: "clip", Bitrate: MinBitrate}, beforeWrap, 3*time.Second)
}

// clip writes three seconds that span a wrap of the clocks to a file, after any edit.
func clip(t *testing.T, edit func([]byte) []byte) string {
	t.Helper()
	stream := clipBytes()
	if edit != nil {
		stream = edit(stream)
	}
	path := filepath.Join(t.TempDir(), "clip.ts")
	if err := os.WriteFile(path, stream, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func without(drop func(*ts.Packet) bool) func([]byte) []byte {
	return func(stream []byte) (kept []byte) {
		for p := range slices.Chunk(stream, ts.PacketSize) {
			if !drop((*ts.Packet)(p)) {
				kept = append(kept, p...)
			}
		}
		return kept
	}
}

func TestLoopJoinsItsEnds(t *testing.T) {
	for name, edit := range map[string]func([]byte) []byte{
		"whole":            nil,
		"no null packets":  without(func(p *ts.Packet) bool { return p.PID() == ts.NullPID }),
		"begins mid-frame": func(s []byte) []byte { return s[10*ts.PacketSize:] },
		"ends mid-frame":   func(s []byte) []byte { return s[:len(s)*2/3+5*ts.PacketSize+17] },
		"no flags": without(func(p *ts.Packet) bool {
			if p.RandomAccess() {
				p[5] &^= 0x40
			}
			return false
		}),
	} {
		t.Run(name, func(t *testing.T) {
			c := Channel{Name: "film", File: clip(t, edit)}
			stream := aired(c, beforeWrap.Add(-4*time.Second), 10*time.Second)
			checkTransport(t, stream)
			checkFrames(t, stream, 10)
		})
	}
}

func TestUnusableFiles(t *testing.T) {
	for want, edit := range map[string]func([]byte) []byte{
		"not MPEG-TS: no 188-byte packet at byte 0":   func([]byte) []byte { return nil },
		"not MPEG-TS: no 188-byte packet at byte 188": func([]byte) []byte { return []byte(strings.Repeat("GIF89a", 100)) },
		"no programme association table":              without(func(p *ts.Packet) bool { return p.PID() == ts.PATPID }),
		"no programme map table":                      without(func(p *ts.Packet) bool { return p.PID() == 0x1000 }),
		"no key frame":                                without((*ts.Packet).RandomAccess),
		"fewer than two clock references":             func(s []byte) []byte { return s[:3*ts.PacketSize] },
		"clock jumps by -2.9 s":                       func(s []byte) []byte { return slices.Concat(s, s) },
	} {
		_, err := Channel{Name: "film", File: clip(t, edit)}.open()
		if err == nil || !strings.Contains(err.Error(), "clip.ts") || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want the file's name and %q", err, want)
		}
	}
}

// Whatever file is accepted can be played across its join, in order.
func FuzzLoop(f *testing.F) {
	f.Add(clipBytes()[:PayloadSize*21])
	f.Fuzz(func(t *testing.T, data []byte) {
		packets := make([]ts.Packet, len(data)/ts.PacketSize)
		for i := range packets {
			copy(packets[i][:], data[i*ts.PacketSize:])
		}
		l, err := newLoop(packets)
		if err != nil {
			return
		}
		appendPayload, first := l.payloads(), l.accessPoint(l.packetAt(tickOf(beforeWrap)))
		for n := first; n <= first+l.perLap(); n++ {
			payload, _ := appendPayload(nil, n)
			if stamp, _ := ReadStamp(payload); l.packetAt(tickOf(stamp.Time)) != n {
				t.Fatalf("packet %d is stamped %v", n, stamp)
			}
		}
	})
}
