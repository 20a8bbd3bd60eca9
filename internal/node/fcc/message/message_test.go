package message

import (
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"
)

var (
	group = netip.MustParseAddrPort("239.1.2.3:0")
	peer  = netip.MustParseAddrPort("10.0.0.8:8027")
)

var samples = map[string]Message{
	"82cd0009 00000000 ef010203 00000000 9c401388 ef010203 00000000 00000000 00000000 00000000": {
		Kind: Request, Group: netip.AddrPortFrom(group.Addr(), 5000), Box: netip.AddrPortFrom(netip.Addr{}, 40000), Redirectable: true,
	},
	"83cd0008 00000000 ef010203 00020000 00000000 00000000 00000000 004f5880 00124f80": {
		Kind: Reply, Group: group, Action: Burst, Rate: 5_200_000, RateAfterSync: 1_200_000,
	},
	"83cd0008 00000000 ef010203 00031f5b 00000000 0a000008 00000000 00000000 00000000": {Kind: Reply, Group: group, Action: Redirect, Server: peer},

	"84cd0002 00000000 ef010203":          {Kind: Sync, Group: group},
	"85cd0003 00000000 ef010203 00001234": {Kind: End, Group: group, Number: 0x1234},
	"85cd0003 00000000 ef010203 01000000": {Kind: End, Group: group, Abort: true},

	"85cd0007 00000000 ef010203 00000000 00000000 c0a80102 9c418000 20000000": {
		Dialect: Huawei, Kind: Request, Group: group, Box: netip.MustParseAddrPort("192.168.1.2:40001"), Redirectable: true,
	},
	"86cd0005 00000000 ef010203 01000001 00000000 00000000": {Dialect: Huawei, Kind: Reply, Group: group, Action: Join},
	"86cd0008 00000000 ef010203 01000002 12340000 14500000 20001f5b 00000007 00000000": {
		Dialect: Huawei, Kind: Reply, Group: group, Action: Burst, Number: 0x1234, Rate: 5_200_000, Server: netip.AddrPortFrom(netip.Addr{}, 8027), Session: 7,
	},
	"86cd0008 00000000 ef010203 01000003 00000000 00000000 00001f5b 00000000 0a000008": {Dialect: Huawei, Kind: Reply, Group: group, Action: Redirect, Server: peer},

	"00030000 00000007":                   {Dialect: Huawei, Kind: Probe, Session: 7},
	"88cd0002 00000000 ef010203":          {Dialect: Huawei, Kind: Sync, Group: group},
	"89cd0003 00000000 ef010203 01001234": {Dialect: Huawei, Kind: End, Group: group, Number: 0x1234},
	"89cd0003 00000000 ef010203 02000000": {Dialect: Huawei, Kind: End, Group: group, Abort: true},
}

func bytesOf(words string) []byte {
	b, _ := hex.DecodeString(strings.ReplaceAll(words, " ", ""))
	return b
}

func TestLayouts(t *testing.T) {
	for words, want := range samples {
		b := bytesOf(words)
		if got, ok := Parse(b); !ok || got != want {
			t.Errorf("%s reads as %+v, %v", words, got, ok)
		}
		if got := want.Bytes(); string(got) != string(b) {
			t.Errorf("%+v is written as %x", want, got)
		}
		if got, ok := Parse(b[:len(b)-1]); ok {
			t.Errorf("%s, cut short, reads as %+v", words, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	for words := range samples {
		f.Add(bytesOf(words))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		m, ok := Parse(b)
		if !ok {
			return
		}
		if again, ok := Parse(m.Bytes()); !ok || again != m {
			t.Errorf("%+v comes back as %+v, %v", m, again, ok)
		}
		if refusal := (Message{Dialect: m.Dialect, Kind: Reply, Group: m.Group, Action: Join}); m.Kind == Request && len(refusal.Bytes()) > len(b) {
			t.Errorf("the refusal is longer than the request %x", b)
		}
	})
}
