package multicast

import (
	"fmt"
	"testing"
)

func TestURLsAsPeopleWriteThem(t *testing.T) {
	for url, want := range map[string]string{
		"rtp://233.252.0.1:5000":                                        "233.252.0.1:5000 [] [] []",
		"UDP://@233.252.0.1:5000/":                                      "233.252.0.1:5000 [] [] []",
		"Rtp://@233.252.0.1":                                            "233.252.0.1:5004 [] [] []",
		"udp://233.252.0.1":                                             "233.252.0.1:1234 [] [] []",
		"rtp://192.0.2.1@232.1.1.1:5000":                                "232.1.1.1:5000 [192.0.2.1] [] []",
		"udp://192.0.2.1:9@232.1.1.1:5000":                              "232.1.1.1:5000 [192.0.2.1] [] []",
		"rtp://[2001:db8::1]@[ff3e::1]:5000":                            "[ff3e::1]:5000 [2001:db8::1] [] []",
		"udp://@:5000":                                                  "0.0.0.0:5000 [] [] []",
		"udp://@192.0.2.7:5000":                                         "192.0.2.7:5000 [] [] []",
		"udp://127.0.0.1:5000":                                          "127.0.0.1:5000 [] [] []",
		"udp://233.252.0.1:5000?block=192.0.2.3":                        "233.252.0.1:5000 [] [192.0.2.3] []",
		"udp://192.0.2.1@232.1.1.1:5000?sources=192.0.2.1,192.0.2.2":    "232.1.1.1:5000 [192.0.2.1 192.0.2.2] [] []",
		"udp://233.252.0.1:5000?fifo_size=5%&reuse&localaddr=192.0.2.7": "233.252.0.1:5000 [] [] [fifo_size reuse]",
	} {
		g, err := Parse(url)
		if got := fmt.Sprint(g.Address, g.Senders, g.Blocked, g.Ignored); err != nil || got != want || !IsURL(url) {
			t.Errorf("%s gave %s, %v; want %s", url, got, err, want)
		}
	}
	for _, url := range []string{"udp://", "rtp://192.0.2.1:5000", "udp://233.252.0.1:0", "udp://233.252.0.1:x", "udp://a.example:5000", "rtp://x@232.1.1.1:5000", "udp://232.1.1.1:5000?sources=x"} {
		if g, err := Parse(url); err == nil {
			t.Errorf("%s gave %+v", url, g)
		}
	}
}
