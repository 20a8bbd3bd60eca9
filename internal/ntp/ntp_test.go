package ntp

import (
	"testing"
	"time"
)

func TestBothWays(t *testing.T) {
	for stamp, want := range map[uint64]time.Time{
		0x83aa7e80_00000000: time.Unix(0, 0),
		0xb44db705_20000000: time.Date(1995, 11, 10, 11, 33, 25, 125e6, time.UTC), // RFC 3550 figure 2
		0x00000001_80000000: time.Date(2036, 2, 7, 6, 28, 17, 500e6, time.UTC),
	} {
		if got := Time(stamp); !got.Equal(want) || Of(want) != stamp {
			t.Errorf("%#x gives %v, and %v gives %#x", stamp, got.UTC(), want, Of(want))
		}
	}
}
