package config

import (
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/units"
)

// assumedRate is the bytes of memory that a second takes of a channel in standard definition, at 2.5 Mbit/s.
const assumedRate = 325_000

// Doubts returns what is valid, but looks as if it will not work on this machine.
func (s Settings) Doubts() (doubts []string) {
	var unknown []string
	var keep time.Duration
	for _, c := range s.Proxy.Channels {
		keep += c.Keep
		if c.Interface == "" || slices.Contains(unknown, c.Interface) {
			continue
		}
		if _, err := net.InterfaceByName(c.Interface); err != nil {
			unknown = append(unknown, c.Interface)
			doubts = append(doubts, fmt.Sprintf("this machine has no interface %q, which %q names; 'ip link' lists those that it has", c.Interface, c.Name))
		}
	}
	if needed := int64(keep.Seconds() * assumedRate); needed > s.Proxy.Memory {
		doubts = append(doubts, fmt.Sprintf("keep takes %s if the channels have 2.5 Mbit/s, and memory is %s; 'tsproxy check --dial' measures their bitrates",
			units.Bytes(needed).Rounded(), units.Bytes(s.Proxy.Memory).Rounded()))
	}
	return doubts
}
