package config

import (
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/proxy"
)

func loadFCC(t *testing.T, keys string) (Settings, error) {
	path := filepath.Join(t.TempDir(), "tsproxy.yaml")
	if err := os.WriteFile(path, []byte("channels: [{name: one, source: 'rtp://233.252.0.1:5000'}]\nfcc: "+keys), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path, Overrides{})
}

func TestFCCKeys(t *testing.T) {
	all, err := loadFCC(t, `{listen: ":15970", networks: [10.0.0.0/8, 192.0.2.9], rate: 1.5, max_burst: 10s, hold: 1h,
  bursts: 7, bursts_per_address: 2, zaps_per_second: 3, repair_type: 99}`)
	want := &proxy.FCC{
		Listen: ":15970", Networks: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("192.0.2.9/32")},
		Rate: 1.5, MaxBurst: 10 * time.Second, Hold: time.Hour, Bursts: 7, BurstsPerAddress: 2, ZapsPerSecond: 3, RepairType: 99,
	}
	if err != nil || !reflect.DeepEqual(all.Proxy.FCC, want) {
		t.Fatalf("got %+v, %v", all.Proxy.FCC, err)
	}
	samePort, _ := loadFCC(t, `{listen: ":15970", networks: 10.0.0.0/8}`)
	otherPort, _ := loadFCC(t, `{networks: 10.0.0.0/8}`)
	if len(all.NeedsRestart(samePort)) > 0 || len(all.NeedsRestart(otherPort)) == 0 {
		t.Error("a reload must change all but the port")
	}
}

func TestWrongFCCKeysAreNamed(t *testing.T) {
	for keys, want := range map[string]string{
		`{listen: ":8027"}`:                 "fcc.networks: there are none",
		`{}`:                                "fcc.networks: there are none",
		`{networks: [boxes]}`:               "fcc.networks[0]",
		`{networks: "::1", listen: tv}`:     "fcc.listen",
		`{networks: "::1", rate: 1}`:        "fcc.rate",
		`{networks: "::1", rate: .nan}`:     "fcc.rate",
		`{networks: "::1", max_burst: 1h}`:  "fcc.max_burst",
		`{networks: "::1", bursts: -1}`:     "fcc.bursts",
		`{networks: "::1", repair_type: 3}`: "fcc.repair_type",
	} {
		if _, err := loadFCC(t, keys); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", keys, err, want)
		}
	}
}
