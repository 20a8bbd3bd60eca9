package lineup

import (
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"
)

func TestMulticastPlaylistNamesTheServer(t *testing.T) {
	form, _ := ParseForm("multicast")
	for listen, query := range map[string]string{"": "", "[::]:8027": "?fcc=tv.example:8027", "192.0.2.7:15970": "?fcc=192.0.2.7:15970"} {
		l := Lineup{Channels: []Channel{{Name: `"one"`, Group: "rtp://233.252.0.1:5000", Depth: time.Hour}, {Name: "two"}}}
		l.FCC, _ = netip.ParseAddrPort(listen)
		got := string(l.M3U(form, url.URL{Scheme: "http", Host: "tv.example:8554"}, ""))
		for _, want := range []string{
			"\nrtp://233.252.0.1:5000" + query + "\n", `catchup-source="rtsp://tv.example:8554/%22one%22?utc={utc}"`, "\nrtsp://tv.example:8554/two\n",
		} {
			if !strings.Contains(got, want) {
				t.Errorf("on %q, the playlist lacks %q:\n%s", listen, want, got)
			}
		}
	}
}
