package m3u

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/proxy"
)

const sample = `#EXTM3U tvg-shift=1
#KODIPROP:inputstream=x
#EXTINF:-1 tvg-id="a.id" tvg-name="A, too" tvg-shift="-1.5" catchup="append" catchup-source="?playseek={utc:YmdHMS}-",新闻, HD
rtsp://o/a|User-Agent=x
# #EXTINF:-1,Gone
# rtsp://o/gone
#extinf:-1 tvg-name='B, too' catchup="shift" catchup-days="1.5",one
rtsp://o/b
#EXTINF:-1 catchup="default" catchup-source="rtsp://past/c?t=${start}",one
rtp://@233.252.0.1:5000
#EXTINF:-1,Web
gopher://o/web
udp://233.252.0.2:5000
#EXTINF:-1,Far
#EXTVLCOPT:http-user-agent=Box/1.0 (a, b)
HTTPS://o/far.m3u8
`

func TestParse(t *testing.T) {
	p := Parse("p.m3u", sample)
	none := []string{}
	want := []proxy.Channel{
		{Name: "新闻, HD", Source: "rtsp://o/a", UserAgent: "x", Archive: "?playseek={utc:YmdHMS}-", GuideID: "a.id", GuideNames: []string{"A, too", "新闻, HD"}, GuideShift: -90 * time.Minute},
		{Name: "one", Source: "rtsp://o/b", Archive: "?utc={utc}&lutc={lutc}", ArchiveDepth: 36 * time.Hour, GuideID: "B, too", GuideNames: []string{"one"}, GuideShift: time.Hour},
		{Name: "one", Source: "rtp://@233.252.0.1:5000", Archive: "rtsp://past/c?t=${start}", GuideID: "one", GuideNames: none, GuideShift: time.Hour},
		{Name: "channel", Source: "udp://233.252.0.2:5000", GuideID: "channel", GuideNames: none, GuideShift: time.Hour},
		{Name: "Far", Source: "https://o/far.m3u8", UserAgent: "Box/1.0 (a, b)", GuideID: "Far", GuideNames: none, GuideShift: time.Hour},
	}
	want[0].Attributes, want[1].Attributes = map[string]string{"tvg-name": "A, too"}, map[string]string{"tvg-name": "B, too"}
	var got []proxy.Channel
	for _, e := range p.Entries {
		got = append(got, e.Channel)
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	if len(p.Warnings) != 1 || !strings.Contains(p.Warnings[0], `p.m3u:12: "Web" is left out`) {
		t.Errorf("warnings: %q", p.Warnings)
	}
}

func TestAddress(t *testing.T) {
	for line, want := range map[string]string{
		"RTSP://Host/A":                      "rtsp://Host/A",
		"SatIP://h/?freq=1$HD":               "satip://h/?freq=1",
		"Rtp://233.252.0.1:5000$HD/50":       "rtp://233.252.0.1:5000",
		"rtp://233.252.0.1:5000/?fcc=a:1$超清": "rtp://233.252.0.1:5000/?fcc=a:1",
		"rtsp://o/a$HD|User-Agent=x":         "rtsp://o/a",
		"rtsp://o/a?k=1 $Line 1/2":           "rtsp://o/a?k=1",
		"rtsp://u:pa$s@o":                    "rtsp://u:pa$s@o",
		"rtsp://o/a$b/c?k=d$e&f=1":           "rtsp://o/a$b/c?k=d$e&f=1",
		"?t=${(b)HHmm|UTC}-${end}$HD|a=b":    "?t=${(b)HHmm|UTC}-${end}",
		"?t=${start}":                        "?t=${start}",
	} {
		if got := address(line); got != want {
			t.Errorf("%s gave %s, want %s", line, got, want)
		}
	}
}

func TestCatchUp(t *testing.T) {
	const unicast, group = "rtsp://o/a$HD", "rtp://233.252.0.1:5000"
	for _, c := range []struct{ header, entry, source, archive, problem string }{
		{``, `catchup="default"`, unicast, "", ""},
		{``, `catchup="Append" catchup-source="/past/{utc}"`, unicast, "rtsp://o/a/past/{utc}", ""},
		{``, `catchup="append" catchup-source="RTSP://p/{utc}"`, group, "rtsp://p/{utc}", ""},
		{``, `catchup-source="?t=${(b)yyyyMMddHHmmss|UTC}|User-Agent=x"`, unicast, "?t=${(b)yyyyMMddHHmmss|UTC}", ""},
		{``, `timeshift="3"`, unicast, "?utc={utc}&lutc={lutc}", ""},
		{``, `tvg-rec="3"`, unicast, "?utc={utc}&lutc={lutc}", ""},
		{``, `tvg-rec="0"`, unicast, "", ""},
		{`catchup="append" catchup-source="&t={utc}"`, `catchup-source=""`, unicast, "&t={utc}", ""},
		{`catchup="append" catchup-source="&t={utc}"`, `catchup-type="shift"`, unicast, "?utc={utc}&lutc={lutc}", ""},
		{`catchup="shift"`, `catchup="disabled"`, unicast, "none", ""},
		{`catchup-correction="-2.5"`, `catchup="shift"`, unicast, "?utc={utc|+9000s}&lutc={lutc}", ""},
		{`catchup-correction="-2.5"`, `catchup="shift" catchup-correction="0"`, unicast, "?utc={utc}&lutc={lutc}", ""},
		{`catchup="shift"`, ``, group, "", "multicast"},
		{``, `catchup-source="http://p/{utc}"`, group, "http://p/{utc}", ""},
		{``, `catchup-source="file:///{utc}"`, unicast, "", "not an RTSP or HTTP URL"},
		{``, `catchup="append" catchup-source="?t={utc}"`, "http://o/a.ts", "?t={utc}", ""},
		{``, `catchup="flussonic"`, "http://o/a/index.m3u8?token=1", "http://o/a/timeshift_rel-{offset}.m3u8?token=1", ""},
		{``, `catchup="flussonic"`, "http://o/a/b/mono.m3u8", "http://o/a/b/mono-timeshift_rel-{offset}.m3u8", ""},
		{``, `catchup="flussonic"`, "http://o/a/mpegts", "http://o/a/timeshift_abs-{utc}.ts", ""},
		{``, `catchup="fs"`, "https://o/a/live?t={}", "https://o/a/timeshift_abs-{utc}.ts?t=%7B%7D", ""},
		{``, `catchup="xc"`, "http://o:8/u/p/12", "http://o:8/timeshift/u/p/{duration:60|-1m}/{Y}-{m}-{d}:{H}-{M}/12.ts", ""},
		{``, `catchup="xc"`, "http://o/live/u/p/12.m3u8", "http://o/timeshift/u/p/{duration:60|-1m}/{Y}-{m}-{d}:{H}-{M}/12.m3u8", ""},
		{``, `catchup="xc"`, "http://o/12", "", "USER/PASSWORD"},
		{``, `catchup="fs"`, unicast, "", "http://HOST"},
		{``, `catchup="vod"`, unicast, "", "vod"},
		{``, `catchup="maybe"`, unicast, "", "no known mode"},
		{``, `catchup="shift" catchup-correction="noon"`, unicast, "none", "catchup-correction"},
		{``, `catchup-source="?id={catchup-id}"`, unicast, "none", "{catchup-id}"},
	} {
		e := Parse("p", fmt.Sprintf("#EXTM3U %s\n#EXTINF:-1 %s,a\n%s", c.header, c.entry, c.source)).Entries[0]
		if e.Archive != c.archive || (e.BadCatchUp == nil) != (c.problem == "") || !strings.Contains(fmt.Sprint(e.BadCatchUp), c.problem) {
			t.Errorf("%+v gave %q, %v", c, e.Archive, e.BadCatchUp)
		}
	}
}

func FuzzPlaylist(f *testing.F) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, text string) {
		for _, e := range Parse("p", text).Entries {
			if err := (&proxy.Config{Channels: []proxy.Channel{e.Channel}}).Validate(); err != nil {
				t.Errorf("a playlist gave a channel that stops the node: %v", err)
			}
		}
	})
}

func TestAttributesForViewersHoldNoWayToTheSource(t *testing.T) {
	p := Parse("p.m3u", `#EXTINF:-1 tvg-logo="one.png" tvg-chno=7 catchup-source="?t={utc}&key=k" user-agent="u" tvg-shift="1",One`+"\n#EXTGRP:News\nrtsp://o/a\n")
	if got, want := p.Entries[0].Attributes, map[string]string{"tvg-logo": "one.png", "tvg-chno": "7", "group-title": "News"}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", got)
	}
}
