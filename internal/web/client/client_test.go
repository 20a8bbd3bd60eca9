package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/tsproxy/tsproxy/internal/guard"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var noon = time.Date(2026, 5, 10, 12, 0, 0, 0, time.UTC)

// aired returns a stretch of a channel that has a key frame on each second.
func aired(from time.Time, length time.Duration) (all []byte) {
	packets, _ := origin.Channel{Name: "one", Bitrate: origin.MinBitrate}.Packets(from)
	for p := range packets {
		if p.Time.Sub(from) >= length {
			break
		}
		all = append(all, p.Payload...)
	}
	return all
}

var errNotOurs = errors.New("the guard has let pass an address that is not the test's")

// site serves files, and redirects to those that begin with >. It returns a source for the file /a,
// which can connect to nothing but this server, whatever its guard does.
func site(t *testing.T, files map[string]string) Source {
	return siteOf(t, func(w http.ResponseWriter, r *http.Request) {
		switch text, found := files[r.URL.Path]; {
		case !found:
			http.NotFound(w, r)
		case strings.HasPrefix(text, ">"):
			w.Header().Set("Location", text[1:])
			w.WriteHeader(http.StatusFound)
		default:
			http.ServeContent(w, r, "", time.Time{}, strings.NewReader(text))
		}
	})
}

func siteOf(t *testing.T, h http.HandlerFunc) Source {
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	own := guard.Authority(server.URL)
	return Source{URL: server.URL + "/a?token=SECRET", Guard: guard.Guard{Listed: map[string]bool{own: true}, Home: "http://192.0.2.1/", LastWord: func(to netip.AddrPort) error {
		if to.String() != own {
			return errNotOurs
		}
		return nil
	}}}
}

type recorder struct {
	bytes.Buffer
	first, last time.Time
}

func (r *recorder) Media(_ int, data []byte, arrival time.Time) error {
	if r.last = arrival; r.first.IsZero() {
		r.first = arrival
	}
	r.Write(data)
	return nil
}

func (*recorder) Expire(time.Time) (time.Time, error) { return time.Time{}, nil }

func play(t *testing.T, s Source, at Position) (*Feed, *recorder, error) {
	ctx, cancel := context.WithTimeout(t.Context(), rtsptest.Patience)
	defer cancel()
	var got recorder
	f, err := s.Play(ctx, at)
	if err == nil {
		err = f.Receive(ctx, &got)
	}
	return f, &got, err
}

// wantAll allows for the last tick, which is left out because it may not be whole.
func wantAll(t *testing.T, got *recorder, want []byte, err error) {
	t.Helper()
	if !errors.Is(err, ErrEnded) || !bytes.HasPrefix(want, got.Bytes()) || len(want)-got.Len() > 2*origin.PayloadSize {
		t.Errorf("%d bytes of %d, and %v", got.Len(), len(want), err)
	}
}

func media(segments ...string) string {
	return "#EXTM3U\n#EXT-X-TARGETDURATION:1\n" + strings.Join(segments, "\n") + "\n#EXT-X-ENDLIST\n"
}

func TestBurstIsPacedByItsClock(t *testing.T) {
	t.Parallel()
	want := aired(noon, 2*time.Second)
	_, got, err := play(t, site(t, map[string]string{"/a": ">b", "/b": "junk" + string(want)}), Position{})
	if wantAll(t, got, want, err); got.last.Sub(got.first) < time.Second {
		t.Errorf("two seconds came in %v", got.last.Sub(got.first))
	}
}

func TestPlaylistWithVariantsRangesAndDates(t *testing.T) {
	t.Parallel()
	all, second := aired(noon, 4*time.Second), len(aired(noon, time.Second))
	s := site(t, map[string]string{
		"/a": "\ufeff#EXTM3U\r\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"x\",URI=\"sound\"\r\n#EXT-X-STREAM-INF:BANDWIDTH=9,AUDIO=\"x\"\r\nmute\r\n" +
			"#EXT-X-STREAM-INF:CODECS=\"a,b\",BANDWIDTH=5\r\nv/best\r\n#EXT-X-STREAM-INF:BANDWIDTH=4\r\nworse\r\n",
		"/v/best": media("#EXT-X-KEY:METHOD=NONE", "#EXTINF:1,a: b", fmt.Sprintf("#EXT-X-BYTERANGE:%d@0", second), "all",
			"#EXT-X-PROGRAM-DATE-TIME:2026-05-10T14:00:01.000+0200", "#EXTINF:3.0", fmt.Sprint("#EXT-X-BYTERANGE:", 3*second), "all"),
		"/v/all": string(all),
	})
	from := noon.Add(2500 * time.Millisecond)
	f, got, err := play(t, s, Position{From: from, Named: from})
	if f == nil || f.Start.Sub(noon.Add(2*time.Second)).Abs() > time.Millisecond || !f.End.Equal(noon.Add(4*time.Second)) {
		t.Fatalf("got %+v, %v", f, err)
	}
	wantAll(t, got, all[2*second:], err) // from the key frame, with its tables
}

func TestBrokenSegmentIsResumed(t *testing.T) {
	t.Parallel()
	want := aired(noon, time.Second)
	var asked atomic.Int32
	_, got, err := play(t, siteOf(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/a" {
			fmt.Fprint(w, media("s"))
			return
		}
		w.Header().Set("Content-Length", fmt.Sprint(len(want)))
		switch asked.Add(1) {
		case 1:
			w.WriteHeader(http.StatusBadGateway)
		case 2:
			_, _ = w.Write(want[:10_001])
		default:
			_, _ = w.Write(want)
		}
	}), Position{})
	wantAll(t, got, want, err)
}

func TestWhatCannotBePlayedIsRefusedByName(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		media(`#EXT-X-KEY:METHOD=AES-128,URI="k"`, "ts"):    `encrypted with "AES-128"`,
		media(`#EXT-X-KEY:METHOD=SAMPLE-AES,URI="k"`, "ts"): `encrypted with "SAMPLE-AES"`,
		media(`#EXT-X-MAP:URI="init.mp4"`, "mp4"):           "fMP4",
		media("mp4"):  "fMP4",
		media("aac"):  "packed audio",
		media("gone"): "404",
		media():       "no segment",
		"#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"x\",URI=\"s\"\n#EXT-X-STREAM-INF:AUDIO=\"x\"\nv\n": "separate playlist",
		"#EXTM3U\n#EXTINF:-1,One\nhttp://o/one\n":                                                       "list of channels",
		`<?xml version="1.0"?><MPD>`:                                                                    "MPEG-DASH",
		"<!DOCTYPE html><p>Log in":                                                                      "web page",
		strings.Repeat("noise", 9999):                                                                   "neither",
		">a":                                                                                            "more than 5 redirects",
		">http://SECRET:%zz/":                                                                           "cannot be read",
	} {
		_, _, err := play(t, site(t, map[string]string{"/a": text, "/mp4": "\x00\x00\x00\x18stypmsdh", "/aac": "ID3\x04\x00"}), Position{})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%.70q gave %v, want %s", text, err, want)
		}
	}
}

func TestEndlessStreamHasNoPast(t *testing.T) {
	t.Parallel()
	var asked atomic.Int32
	s := siteOf(t, func(w http.ResponseWriter, _ *http.Request) {
		asked.Add(1)
		_, _ = w.Write(aired(noon, time.Second))
	})
	s.Memory = new(Memory)
	for range 2 {
		if _, _, err := play(t, s, Position{From: noon}); !errors.Is(err, ErrNoPast) || asked.Load() != 1 {
			t.Errorf("got %v after %d requests", err, asked.Load())
		}
	}
}

// No connection is ever tried here: what the guard lets pass is refused by the site's last word.
func TestGuard(t *testing.T) {
	t.Parallel()
	ways := []func(string) string{
		func(to string) string { return ">" + to },
		func(to string) string { return media(to) },
		func(to string) string { return "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\n" + to },
	}
	for _, to := range []string{"http://127.0.0.1:1/", "http://localhost:1/", "https://127.0.0.2:1/", "file:///etc/hostname", "rtsp://127.0.0.1:1/"} {
		for _, way := range ways {
			_, _, err := play(t, site(t, map[string]string{"/a": way(to)}), Position{})
			if _, refused := errors.AsType[UnusableError](err); !refused || errors.Is(err, errNotOurs) {
				t.Errorf("%q gave %v", way(to), err)
			}
		}
	}
	s := site(t, map[string]string{"/a": ">http://127.0.0.2:1/"})
	s.Guard.Networks = []netip.Prefix{netip.MustParsePrefix("127.0.0.2/32")}
	if _, _, err := play(t, s, Position{}); !errors.Is(err, errNotOurs) {
		t.Errorf("a listed network gave %v", err)
	}
}

func TestPaceFollowsASourceWhoseClockDrifts(t *testing.T) {
	for _, drift := range []float64{-100e-6, 0, 100e-6} {
		const inHand = 10 * time.Second
		p, left := pace{wall: noon, least: math.MaxInt64}, inHand
		for passed := time.Duration(0); passed < 72*time.Hour; passed += time.Second {
			downloaded := inHand + time.Duration(float64(passed)*(1+drift))
			left = downloaded - p.advance(noon.Add(passed), downloaded)
		}
		if (left - inHand).Abs() > 1100*time.Millisecond {
			t.Errorf("with a drift of %v, it has %v in hand", drift, left)
		}
	}
}

func FuzzPlaylist(f *testing.F) {
	f.Add(media("#EXTINF:1", "#EXT-X-BYTERANGE:1@2", "#EXT-X-PROGRAM-DATE-TIME:2026-05-10T12:00:00Z", "a"))
	f.Fuzz(func(t *testing.T, text string) {
		p, err := readPlaylist(&url.URL{}, strings.NewReader(text))
		for i := 0; err == nil && i < len(p.segments); i++ {
			if s := p.segments[i]; p.dated && s.start.IsZero() || p.target <= 0 {
				t.Errorf("%+v in %+v", s, p)
			}
		}
	})
}

func FuzzCutter(f *testing.F) {
	f.Add(aired(noon, 200*time.Millisecond))
	f.Fuzz(func(t *testing.T, data []byte) {
		var last time.Duration
		c := cutter{notice: func(string) {}, emit: func(p *piece) error {
			if p.at < last || p.at > last+longestTick {
				t.Errorf("%v follows %v", p.at, last)
			}
			last = p.at
			return nil
		}}
		_, _ = c.readFrom(io.LimitReader(bytes.NewReader(data), 1<<20), true)
	})
}
