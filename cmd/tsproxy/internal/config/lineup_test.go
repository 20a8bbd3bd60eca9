package config

import (
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/proxy"
)

func TestDefaultsPlaylistAndItem(t *testing.T) {
	s, err := loadWith(t, `
defaults: {keep: 10m, interface: eth1, public: true, archive: CLOCK, source_timeout: 9s}
playlist: a.m3u
channels:
  - {name: plain, source: "RTSP://o/Plain"}
  - {name: zero, source: "rtsp://o/z", keep: 0, public: false, interface: "", source_timeout: 2s, transport: Multicast}
  - {name: BBC One HD, keep: 1h, guide_id: bbc}
`, "#EXTINF:-1 catchup=shift,BBC One HD\nrtsp://o/a\n#EXTINF:-1,group\nrtp://233.252.0.1:5000\n")
	usual := func(c proxy.Channel) proxy.Channel {
		c.Interface, c.Public, c.SourceTimeout = "eth1", true, 9*time.Second
		return c
	}
	want := []proxy.Channel{
		usual(proxy.Channel{Name: "plain", Source: "rtsp://o/Plain", Keep: 10 * time.Minute, Archive: "clock"}),
		{Name: "zero", Source: "rtsp://o/z", Archive: "clock", SourceTimeout: 2 * time.Second, Transport: "multicast"},
		usual(proxy.Channel{Name: "BBC One HD", Source: "rtsp://o/a", Keep: time.Hour, Archive: "?utc={utc}&lutc={lutc}", GuideID: "bbc", GuideNames: []string{}}),
		usual(proxy.Channel{Name: "group", Source: "rtp://233.252.0.1:5000", Keep: 10 * time.Minute, GuideID: "group", GuideNames: []string{}}),
	}
	if err != nil || !reflect.DeepEqual(s.Proxy.Channels, want) {
		t.Errorf("got\n%+v, %v\nwant\n%+v", s.Proxy.Channels, err, want)
	}
}

func TestChangeFindsANameThatLooksTheSame(t *testing.T) {
	s, err := loadWith(t, "playlist: a.m3u\nchannels: [{name: Télé 5, keep: 1m}]", entry("Te\u0301le\u0301\u00a05"))
	if err != nil || s.Proxy.Channels[0].Keep != time.Minute {
		t.Errorf("got %+v, %v", s.Proxy.Channels, err)
	}
}

func TestLineupErrorsNameTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"defaults: {source: 'rtsp://o'}":                                 `:2: unknown key "source"`,
		"defaults: {name: a}":                                            `:2: unknown key "name"`,
		"defaults: {transport: sctp}":                                    `:2: defaults.transport`,
		"defaults: {source_timeout: 1ms}":                                `:2: defaults.source_timeout: 1ms is too short`,
		"defaults: {archive: '?t=${(b)unix}'}":                           `:2: defaults.archive: .*unix`,
		"defaults: {max_window: 1m}\nchannels: [{name: News, keep: 1h}]": `:2: defaults.max_window: for "News"`,
		"channels:\n- {name: a, source: 'rtsp://o'}\n- {name: news}":     `:4: channels\[1\].source: .*did you mean "News"`,
		"channels:\n- {name: News}\n- {name: News}":                      `:4: channels\[1\].name: .*taken`,
		"channels:\n- name: News\n  transport: sctp":                     `:4: channels\[0\].transport`,
		"channels:\n- {name: a, source: 'rtsp://o', archive: '?{when}'}": `:3: channels\[0\].archive: "{when}"`,
		"playlist_encoding: runes":                                       `:2: playlist_encoding`,
	} {
		if _, err := loadWith(t, "playlist: a.m3u\n"+text, entry("News")); err == nil || !regexp.MustCompile(want).MatchString(err.Error()) {
			t.Errorf("%q gave %v, want %s", text, err, want)
		}
	}
	if _, err := loadWith(t, "playlist:\n- a.m3u\n- ftp://u:SECRET@o/p", entry("a")); err == nil || !strings.Contains(err.Error(), ":3: playlist[1]: not a valid http") {
		t.Errorf("an ftp URL gave %v", err)
	}
}

func TestUnknownFormCostsOnlyTheArchive(t *testing.T) {
	const odd = `#EXTINF:-1 catchup-source="?t=${(b)unix}",%s` + "\nrtsp://o/a\n"
	s, err := loadWith(t, oneChannel+"    archive: '?t={start:hms}'\n  - {name: mended, archive: clock}\nplaylist: a.m3u\ndefaults: {archive: auto}",
		fmt.Sprintf(odd+odd, "odd", "mended"))
	if err != nil || len(s.Flaws) != 2 {
		t.Fatalf("got %v, %v", s.Flaws, err)
	}
	for i, want := range []string{"none", "none", "clock"} {
		if c := s.Proxy.Channels[i]; c.Archive != want {
			t.Errorf("%s has the archive %q, want %s", c.Name, c.Archive, want)
		}
	}
	for i, want := range []string{`c.yaml:4: .*"one".*\{start:hms\}`, `a.m3u:2: .*"odd".*\$\{\(b\)unix\}`} {
		if !regexp.MustCompile(want).MatchString(s.Flaws[i].Error()) {
			t.Errorf("got %v, want %s", s.Flaws[i], want)
		}
	}
}
