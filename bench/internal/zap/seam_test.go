package zap

import (
	"testing"

	"github.com/tsproxy/tsproxy/internal/sequence"
)

func TestSeams(t *testing.T) {
	const joinedAt = 1 // so that the numbers wrap on the way
	for name, c := range map[string]struct {
		burst                    []uint16
		ssrc                     uint32
		lost, differing, surplus int
		whole                    bool
	}{
		"exact":          {burst: []uint16{65534, 65535, 0, 1, 2, 3}, whole: true},
		"out of order":   {burst: []uint16{65535, 65534, 0, 2, 1, 3}, whole: true},
		"too long":       {burst: []uint16{0, 1, 2, 3, 4, 4}, surplus: 2, whole: true},
		"with a hole":    {burst: []uint16{65534, 0, 1, 2, 3}, lost: 1},
		"too short":      {burst: []uint16{65533, 65534}, lost: 2},
		"another stream": {burst: []uint16{0, 1, 2, 3}, ssrc: 7, differing: 3},
		"never begun":    {},
	} {
		var s seam
		for n := range uint16(5) {
			s.fromGroup(&sequence.Packet{Number: joinedAt + n})
		}
		for _, n := range c.burst {
			s.fromBurst(&sequence.Packet{Number: n, SSRC: c.ssrc})
		}
		if s.lost() != c.lost || s.differing() != c.differing || s.surplus() != c.surplus || s.isWhole() != c.whole {
			t.Errorf("%s: %d lost, %d differing, %d in surplus, whole %v", name, s.lost(), s.differing(), s.surplus(), s.isWhole())
		}
	}
}
