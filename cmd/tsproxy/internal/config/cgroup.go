package config

import (
	"fmt"
	"io/fs"
	"path"
	"strconv"
	"strings"

	"github.com/tsproxy/tsproxy/internal/units"
)

// ownUse is what the process needs beside the cache, at the least.
const ownUse = 32 << 20

// CheckMemory refuses a cache that would get the process killed once it has
// filled, which may be hours after a start that seemed fine. root is the file system.
func CheckMemory(root fs.FS, memory int64) error {
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // without one there is no limit
	for line := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		mount, name := "sys/fs/cgroup", "memory.max"
		switch {
		case len(fields) != 3:
			continue
		case fields[1] == "memory":
			mount, name = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		case fields[1] != "":
			continue
		}
		for group, last := path.Clean("/"+fields[2]), ""; group != last; group, last = path.Dir(group), group {
			text, _ := fs.ReadFile(root, path.Join(mount, group, name))
			if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil && memory+ownUse > limit {
				return fmt.Errorf("memory: %v and %v for the process are more than the %v that its cgroup allows; lower the one or raise the other",
					units.Bytes(memory), units.Bytes(ownUse), units.Bytes(limit))
			}
		}
	}
	return nil
}
