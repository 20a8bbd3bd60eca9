package usage

import (
	"os"
	"syscall"
	"testing"
	"time"
)

func TestCPUTimeAgreesWithGetrusage(t *testing.T) {
	spent := func() time.Duration {
		var u syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &u); err != nil {
			t.Fatal(err)
		}
		return time.Duration(u.Utime.Nano() + u.Stime.Nano())
	}
	before := spent()
	for before < 100*time.Millisecond {
		before = spent()
	}
	u, err := Of(os.Getpid())
	const tick = 10 * time.Millisecond
	if after := spent(); err != nil || u.CPU < before-tick || u.CPU > after+tick || u.RSS < 1<<20 || u.PeakRSS < u.RSS {
		t.Errorf("between %v and %v, got %+v, %v", before, after, u, err)
	}
}
