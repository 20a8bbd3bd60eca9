package usage

import (
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Of returns the usage of a process on this machine.
func Of(pid int) (Usage, error) {
	// This is clock_getcpuclockid(3). /proc has the same sum, but in steps of 10 ms.
	const schedulerClock = 2
	var cpu unix.Timespec
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil || unix.ClockGettime(int32(^pid<<3|schedulerClock), &cpu) != nil {
		return Usage{}, fmt.Errorf("there is no process %d on this machine", pid)
	}
	u := Usage{CPU: time.Duration(cpu.Nano())}
	for line := range strings.Lines(string(status)) {
		var kiB int64
		if _, err := fmt.Sscanf(line, "VmRSS: %d", &kiB); err == nil {
			u.RSS = kiB << 10
		} else if _, err := fmt.Sscanf(line, "VmHWM: %d", &kiB); err == nil {
			u.PeakRSS = kiB << 10
		}
	}
	return u, nil
}
