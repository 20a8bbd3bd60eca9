package server

import (
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

func clockOf(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format("15:04:05.999")
}

func TestPositions(t *testing.T) {
	// Each row is a URL's query, then the Range of each PLAY, and the outcome of the last.
	for _, tc := range []struct {
		query            string
		ranges           []string
		at, until, reply string
	}{
		{"", []string{""}, "11:00:00", "", "npt=0.000-"},
		{"?shift=90s", []string{"npt=0-"}, "10:58:30", "", "npt=0.000-"},
		{"?shift=90", []string{"npt=0.000-"}, "10:58:30", "", "npt=0.000-"},
		{"?shift=1m30s", []string{"npt=0-end"}, "10:58:30", "", "npt=0.000-"},
		{"?shift=90s", []string{"npt=now-"}, "10:58:30", "", "npt=0.000-"},
		{"?shift=90s", []string{"npt=30-"}, "10:59:00", "", "npt=30.000-"},
		{"?shift=10m", []string{"", "npt=12.5-", ""}, "10:50:12.5", "", "npt=12.500-"},
		{"?shift=10m", []string{"", "npt=0:01:02.25-"}, "10:51:02.25", "", "npt=62.250-"},
		{"?shift=10m", []string{"", "npt=60-", "npt=0-"}, "10:50:00", "", "npt=0.000-"},
		{"?shift=10m", []string{"", "npt=-10.-667-"}, "10:49:49.333", "", "npt=0.000-"},
		{"?shift=10m", []string{"", "npt=0.-67-"}, "10:49:59.933", "", "npt=0.000-"},
		{"?shift=10m", []string{"", "npt=-10.000-"}, "10:49:50", "", "npt=0.000-"},
		{"?shift=10m", []string{"", "npt=-5-25"}, "10:49:55", "10:50:25", "npt=0.000-25.000"},
		{"?shift=10m", []string{"", "npt=end-"}, "11:00:00", "", "npt=600.000-"},
		{"?shift=10m", []string{"", "npt=now-"}, "11:00:00", "", "npt=600.000-"},
		{"?shift=10m", []string{"", "npt=9999-"}, "11:00:00", "", "npt=600.000-"},
		{"?shift=10m", []string{"", "npt=-25"}, "10:50:00", "10:50:25", "npt=0.000-25.000"},
		{"?shift=10m", []string{"", "npt=5-25", ""}, "10:50:05", "10:50:25", "npt=5.000-25.000"},
		{"", []string{"npt=1778408040-"}, "10:14:00", "", "npt=1778408040.000-"},
		{"", []string{"", "npt=beginning-"}, "10:00:00", "", "npt=1778407200.000-"},
		{"", []string{"npt=99999999999999999999-"}, "11:00:00", "", "npt=1778410800.000-"},
		{"", []string{"clock=20260510T101400Z-"}, "10:14:00", "", "clock=20260510T101400Z-"},
		{"", []string{"clock=20260510T101400.25Z-20260510T101500Z;time=x"}, "10:14:00.25", "10:15:00", "clock=20260510T101400.25Z-20260510T101500Z"},
		{"", []string{"clock=20260510T101400Z-", "npt=1-"}, "10:14:01", "", "clock=20260510T101401Z-"},
		{"", []string{"clock=00010101T000000Z-"}, "10:00:00", "", "clock=20260510T100000Z-"},
		{"?start=programme", []string{""}, "10:40:00", "", "npt=0.000-"},
		{"?start=2026-05-10T12:14:00+02:00&end=2026-05-10T10%3A15%3A00Z", []string{""}, "10:14:00", "10:15:00", "npt=0.000-60.000"},
		{"?playseek=20260510181400-", []string{""}, "10:14:00", "", "npt=0.000-"},
		{"?tvdr=20260510181400-20260510201400", []string{""}, "10:14:00", "12:14:00", "npt=0.000-7200.000"},
		{"?playseek=20260510101400GMT-20260510101500GMT", []string{""}, "10:14:00", "10:15:00", "npt=0.000-60.000"},
		{"?utc=1778408040&lutc=1778410800", []string{""}, "10:14:00", "", "npt=0.000-"},
		{"?starttime=20260510T101400Z&endtime=20260510T101500Z", []string{""}, "10:14:00", "10:15:00", "npt=0.000-60.000"},
	} {
		s := newStage(t, Options{Zone: time.FixedZone("", 8*3600)})
		v := rtsptest.Dial(t, s.url+tc.query)
		v.Setup(0, "tcp")
		var reply rtsptest.Message
		for _, r := range tc.ranges {
			if r == "" {
				reply = v.OK("PLAY")
			} else {
				reply = v.OK("PLAY", "Range: "+r)
			}
		}
		if at, until := s.settled(v); clockOf(at) != tc.at || clockOf(until) != tc.until || reply.Get("Range") != tc.reply {
			t.Errorf("%s %q: at %s until %q with reply %s; want %s, %q and %s",
				tc.query, tc.ranges, clockOf(at), clockOf(until), reply.Get("Range"), tc.at, tc.until, tc.reply)
		}
	}
}

func TestNowWithAScaleStaysInPlace(t *testing.T) {
	s := newStage(t, Options{})
	v, _ := rtsptest.Watch(t, s.url+"?shift=10m", "tcp")
	v.OK("PLAY", "Range: npt=now-", "Scale: 1.0")
	if at, _ := s.settled(v); clockOf(at) != "10:50:00" {
		t.Errorf("moved to %s", clockOf(at))
	}
}

func TestNPTFollowsAStepOfTheClock(t *testing.T) {
	s := newStage(t, Options{})
	v, _ := rtsptest.Watch(t, s.url+"?playseek=20260510105000-20260510105500", "tcp")
	step := func(by time.Duration) {
		defer s.lock()()
		s.stepped, s.at = s.stepped+by, s.at.Add(by)
	}
	v.OK("PLAY", "Range: npt=7-")
	step(-30 * time.Minute)
	if got := v.Request("GET_PARAMETER", v.URL, "position\r\n").Body; got != "position: 7.000\r\n" {
		t.Errorf("got %q", got)
	}
	step(10 * time.Minute)
	reply := v.OK("PLAY", "Range: npt=20-")
	if at, until := s.settled(v); clockOf(at) != "10:30:20" || clockOf(until) != "10:35:00" || reply.Get("Range") != "npt=20.000-300.000" {
		t.Errorf("at %s until %s with reply %s", clockOf(at), clockOf(until), reply.Get("Range"))
	}
}

func TestBadRangeOrScaleLeavesTheSessionAlive(t *testing.T) {
	v, _ := rtsptest.Watch(t, newStage(t, Options{}).url, "tcp")
	for header, want := range map[string]int{
		"Range: npt=abc-": 457, "Range: npt=NaN-": 457, "Range: npt=Inf-": 457, "Range: npt=1e9-": 457, "Range: npt=-": 457,
		"Range: npt=--5-": 457, "Range: npt=9-3": 457, "Range: smpte=0:10:00-": 457, "Range: clock=20261310T101400Z-": 457,
		"Scale: 0": 400, "Scale: fast": 400, "Scale: NaN": 400, "Scale: -Inf": 400,
	} {
		if got := v.Do("PLAY", header).Status; got != want {
			t.Errorf("%s gave %d, want %d", header, got, want)
		}
		v.OK("PLAY")
	}
}

func TestTargets(t *testing.T) {
	for url, want := range map[string]target{
		"rtsp://h/one/trackID=1?shift=5s":         {channel: "one", track: 1},
		"rtsp://h/one?shift=5s/trackID=1":         {channel: "one", track: 1},
		"rtsp://h/one/?a=b&shift=5s&c=d/":         {channel: "one", track: -1, query: "a=b&c=d"},
		"rtsp://h/one?token=a?shift=5s/trackID=1": {channel: "one", track: 1, query: "token=a"},
		"rtsp://h/one?shift=5s?token=a":           {channel: "one", track: -1, query: "token=a"},
		"rtsp://h/one?token=a?b&c=d?shift=5s":     {channel: "one", track: -1, query: "token=a?b&c=d"},
		"rtsp://h/one??shift=5s":                  {channel: "one", track: -1},
		"RTSP://u:p@[::1]:5/tv/%C3%A9?shift=5":    {channel: "tv/é", track: -1},
	} {
		got, err := parseTarget(url, nil)
		if err != nil || got.channel != want.channel || got.track != want.track || got.query != want.query || got.from.Offset != -5*time.Second {
			t.Errorf("%s gave %+v, %v", url, got, err)
		}
	}
	for _, url := range []string{"one", "rtsp://h/%zz", "rtsp://h/a?shift=-5s", "rtsp://h/a?start=yesterday", "rtsp://h/a?b=c?start=yesterday", "rtsp://h/a?playseek=2026", "rtsp://h/a?utc=1778408040&end=1778408039"} {
		if _, err := parseTarget(url, nil); err == nil {
			t.Errorf("%s was accepted", url)
		}
	}
}
