package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/proxy"
)

const samplePlaylist = "\ufeff" + `#EXTM3U tvg-shift=1
#KODIPROP:inputstream=x
#EXTINF:-1 tvg-id="a.id" tvg-name="A, too" tvg-shift="-1.5" catchup="append" catchup-source="?playseek={utc:YmdHMS}-",新闻, HD
rtsp://o/a|User-Agent=x
# #EXTINF:-1,Gone
# rtsp://o/gone
#EXTINF:-1 catchup="shift",one
rtsp://o/b
#EXTINF:-1 catchup="default" catchup-source="rtsp://past/c?t=${start}",one
rtp://@233.252.0.1:5000
#EXTINF:-1,Web
http://o/web.m3u8
udp://233.252.0.2:5000
`

func TestPlaylist(t *testing.T) {
	path := write(t, t.TempDir(), "p.m3u", strings.ReplaceAll(samplePlaylist, "\n", "\r\n"))
	got, warnings, err := readPlaylist(path, []proxy.Channel{{Name: "one"}})
	none := []string{}
	want := []proxy.Channel{
		{Name: "one"},
		{Name: "新闻, HD", Source: "rtsp://o/a", Archive: "?playseek={utc:YmdHMS}-", GuideID: "a.id", GuideNames: []string{"A, too", "新闻, HD"}, GuideShift: -90 * time.Minute},
		{Name: "one-2", Source: "rtsp://o/b", Archive: "?utc={utc}&lutc={lutc}", GuideID: "one", GuideNames: none, GuideShift: time.Hour},
		{Name: "one-3", Source: "rtp://@233.252.0.1:5000", Archive: "rtsp://past/c?t=${start}", GuideID: "one", GuideNames: none, GuideShift: time.Hour},
		{Name: "channel", Source: "udp://233.252.0.2:5000", GuideID: "channel", GuideNames: none, GuideShift: time.Hour},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if len(warnings) != 1 || !strings.Contains(warnings[0], `p.m3u:12: "Web" is left out`) {
		t.Errorf("warnings: %q", warnings)
	}
}

func TestOperatorsPlaylists(t *testing.T) {
	data := os.Getenv("TSPROXY_TESTDATA")
	if data == "" {
		t.Skip("TSPROXY_TESTDATA is not set")
	}
	for name, want := range map[string]int{"chengdu-telecom.m3u8": 146, "beijing-unicom-multicast.m3u": 134} {
		if s, err := load(t, "playlist: "+filepath.Join(data, "m3u", name)); err != nil || len(s.Proxy.Channels) != want {
			t.Errorf("%s: %d channels, %v", name, len(s.Proxy.Channels), err)
		}
	}
}

func FuzzPlaylist(f *testing.F) {
	f.Add(samplePlaylist)
	f.Fuzz(func(t *testing.T, text string) {
		p := playlist{suffixes: map[string]int{}}
		p.parse(text)
		if err := (&proxy.Config{Origin: "rtsp://o", Channels: p.channels}).Validate(); err != nil {
			t.Errorf("a playlist gave a channel that stops the node: %v", err)
		}
	})
}
