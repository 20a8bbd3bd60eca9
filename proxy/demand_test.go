package proxy

import (
	"testing"

	"github.com/tsproxy/tsproxy/cache"
)

func TestDemandKeepsTheNewestStretches(t *testing.T) {
	var d demand
	notices := 0
	for i := range maxStretches + 10 {
		if d.add(stretch{began: cache.Instant(i)}) {
			notices++
		}
	}
	if all := d.stretches(); len(all) != maxStretches || all[0].began != 10 || all[len(all)-1].began != maxStretches+9 || notices != 1 {
		t.Errorf("%d stretches from %d, after %d notices", len(all), all[0].began, notices)
	}
}
