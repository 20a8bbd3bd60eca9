package guard

import (
	"net/netip"
	"testing"
)

// These tests open no socket at all.
func TestWhatTheGuardAllows(t *testing.T) {
	const never, fromPrivate, always = 0, 1, 2
	for text, want := range map[string]int{
		"127.0.0.1": never, "::1": never, "0.0.0.0": never, "::": never, "0.1.2.3": never, "::ffff:127.0.0.1": never, "64:ff9b::7f00:1": never,
		"169.254.1.1": never, "::ffff:169.254.1.1": never, "fe80::1%lo": never, "233.252.0.1": never, "255.255.255.255": never,
		metadata[0].String(): never, metadata[1].String(): never,
		"10.254.253.252": fromPrivate, "192.168.254.253": fromPrivate, "100.127.254.253": fromPrivate, "fd12:3456::1": fromPrivate,
		"198.51.100.253": always, "2001:db8::fefd": always,
	} {
		to := netip.AddrPortFrom(netip.MustParseAddr(text), 80)
		for home, needs := range map[string]int{"http://192.0.2.1/": always, "http://10.0.0.1:8/": fromPrivate, "http://127.0.0.1:8/": fromPrivate} {
			if got := (Guard{Home: home}).allows(t.Context(), to); got != (want >= needs) {
				t.Errorf("from %s, %s gave %v", home, text, got)
			}
		}
	}
}

func TestWhatAWideGuardAllows(t *testing.T) {
	for text, want := range map[string][2]bool{ // from elsewhere, and from this machine
		"127.0.0.1": {false, true}, "::1": {false, true}, "0.0.0.0": {}, "169.254.1.1": {}, metadata[0].String(): {},
		"10.254.253.252": {true, true}, "198.51.100.253": {true, true},
	} {
		to := netip.AddrPortFrom(netip.MustParseAddr(text), 554)
		for i, home := range []string{"http://198.51.100.254/", "http://127.0.0.1:8/"} {
			if got := (Guard{Home: home, Wide: true}).allows(t.Context(), to); got != want[i] {
				t.Errorf("from %s, %s gave %v", home, text, got)
			}
		}
	}
}
