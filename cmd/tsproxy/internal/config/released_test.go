package config

import (
	"net/netip"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/proxy"
	"github.com/tsproxy/tsproxy/verdict"
)

func TestReleasedFileOpensWhole(t *testing.T) {
	got, err := Load("testdata/released.yaml", Overrides{})
	if err != nil {
		t.Fatal(err)
	}
	policy, err := verdict.New(verdict.Config{Name: "cfe", Interval: 2 * time.Minute, Weighted: true, Shares: verdict.Shares{S: 0.2, L1: 0.5, L2: 0.3}})
	if err != nil {
		t.Fatal(err)
	}
	want := Settings{
		Proxy: proxy.Config{
			Listen: "127.0.0.1:8000", RTPPort: 15000, Memory: 32 << 20, Node: "dslam-7", SessionTimeout: 45 * time.Second, TimeZone: time.UTC,
			Channels: []proxy.Channel{
				{Name: "one", Source: "rtsp://origin.example/one", Transport: "udp", Public: true, Keep: 10 * time.Second, MaxWindow: time.Hour, Archive: "clock", GuideID: "one.example"},
				{Name: "two", Source: "rtp://239.1.1.1:5000", Interface: "eth1"},
				{Name: "three", Source: "rtsp://origin.example/three", GuideID: "three.example", GuideNames: []string{"three"}},
			},
			Origin: "rtsp://origin.example", PerViewer: []string{"ticket"}, Policy: policy,
			Access:      proxy.Access{Networks: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}, Users: map[string]string{"box": "secret"}},
			Limits:      proxy.Limits{Connections: 101, ConnectionsPerAddress: 12, Sessions: 103, SessionsPerAddress: 14, RequestsPerSecond: 105, Feeds: 106, Egress: 1e9},
			Transparent: &proxy.Transparent{Listen: ":5000", Origins: []netip.Prefix{netip.MustParsePrefix("10.1.0.0/24")}},
			Cluster: &proxy.Cluster{
				Bind: "10.0.0.7:7946", Advertise: "10.0.0.9:7946", Join: []string{"10.0.0.8:7946"},
				Key: []byte("0123456789abcdef"), Forward: "direct", Place: "north/ring-1",
			},
		},
		HTTP:   admin.Options{Address: "127.0.0.1:9000", Token: "token", Pprof: true},
		Guides: []string{filepath.Join("testdata", "guide.xml")}, GuideOptions: epg.Options{Zone: time.FixedZone("+08:00", 8*3600), Refresh: 2 * time.Hour, MaxSize: 8 << 20},
		Drain: 7 * time.Second, fixed: got.fixed, inputs: got.inputs, namedBy: map[string]string{},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got\n%+v\nwant\n%+v", got, want)
	}
}
