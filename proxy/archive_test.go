package proxy_test

import (
	"encoding/binary"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

// keyed is an archive of H.264 with a key frame every so many steps. It starts
// at the very time asked, and its SDP says nothing of an archive.
func keyed(gop int) *rtsptest.Source {
	return &rtsptest.Source{
		Archive: true, SDP: "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\n",
		Emit: func(n int) []rtsptest.Emission {
			p := rtsptest.Numbered(n)
			p.Payload = append([]byte{map[bool]byte{true: 0x65, false: 0x41}[n%gop == 0], 0}, p.Payload...)
			return rtsptest.Emit(0, p)
		},
	}
}

func frameNumber(p rtsptest.Packet) int { return int(binary.BigEndian.Uint32(p.Payload[2:])) }

// awaitBreak reads on from last to the first packet that does not follow the one before.
func awaitBreak(v *rtsptest.Viewer, last rtsptest.Packet) (from, to int) {
	from = rtsptest.Number(last)
	for to = rtsptest.Number(v.Next()); to == from+1; {
		from, to = to, rtsptest.Number(v.Next())
	}
	return from, to
}

func TestSeekAtAnOriginThatStartsBetweenKeyFrames(t *testing.T) {
	t.Parallel()
	for gop, offset := range map[int]int{25: 20} {
		t.Run(fmt.Sprint(gop), func(t *testing.T) {
			t.Parallel()
			source := keyed(gop).Start(t)
			n := serve(t, proxy.Channel{Source: source.URL()})
			for _, key := range []int{30000, 60000} {
				v, _ := rtsptest.Watch(t, from(n.url, source.Time(key+offset)), "tcp")
				if got := frameNumber(v.Next()); got != key {
					t.Errorf("landed on %d, want %d", got, key)
				}
			}
		})
	}
}

func TestHoleInTheArchiveIsSkipped(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct{ behind, size int }{"live": {0, 100}, "shifted": {6000, 100}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var hole atomic.Int64
			source := (&rtsptest.Source{Archive: true, Emit: func(n int) []rtsptest.Emission {
				if at := int(hole.Load()); n >= at && n < at+tc.size {
					return nil
				}
				return rtsptest.Emit(0, rtsptest.Numbered(n))
			}}).Start(t)
			n := serve(t, proxy.Channel{Source: source.URL(), Archive: "clock", Keep: 30 * time.Second})
			v, _ := rtsptest.Watch(t, fmt.Sprint(n.url, "?shift=", time.Duration(tc.behind)*rtsptest.Step), "tcp")
			hole.Store(int64(source.Now() - tc.behind + 100))
			if last, next := awaitBreak(v, v.Next()); last != int(hole.Load())-1 || next-last > tc.size+600 {
				t.Errorf("went from %d to %d, over a hole of %d at %d", last, next, tc.size, hole.Load())
			}
			wantNumbered(t, v, 50)
		})
	}
}

func TestLiveOnlySourceIsReconnectedWhateverItMakesOfThePast(t *testing.T) {
	t.Parallel()
	source := (&rtsptest.Source{Intercept: func(m rtsptest.Message) string {
		return map[bool]string{true: "500 Internal Server Error"}[strings.HasPrefix(m.Get("Range"), "clock=")]
	}}).Start(t)
	v, _ := rtsptest.Watch(t, serve(t, proxy.Channel{Source: source.URL()}).url, "tcp")
	wantNumbered(t, v, 20)
	source.HangUp()
	for lost := source.Now(); rtsptest.Number(v.Next()) < lost+100; {
		continue
	}
}

func TestOneRefusedSeekDoesNotRuleOutTheArchive(t *testing.T) {
	t.Parallel()
	tooOld := "clock=" + ago(48*time.Hour).Format("20060102")
	source := (&rtsptest.Source{Archive: true, Intercept: func(m rtsptest.Message) string {
		return map[bool]string{true: "404 Not Found"}[m.Get("Range") != "" && m.Get("Range") < tooOld+"U"]
	}}).Start(t)
	n := serve(t, proxy.Channel{Source: source.URL()})
	rtsptest.Watch(t, n.url+"?shift=49h", "tcp")
	if v, _ := rtsptest.Watch(t, from(n.url, source.Time(9000)), "tcp"); rtsptest.Number(v.Next()) != 9000 {
		t.Error("the archive was not used")
	}
}
