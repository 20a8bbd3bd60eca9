package sim

import (
	"fmt"
	"testing"
)

// BenchmarkEvening plays the default evening at 0.5 GB, and ten times its requests.
func BenchmarkEvening(b *testing.B) {
	for _, c := range []struct {
		topology Topology
		policy   Policy
	}{{Single, "cfe"}, {Single, "gap"}, {Single, "fixed"}, {Hierarchy, "cfe"}, {Cooperative, "cfe"}, {Cooperative, "cfa"}} {
		for _, requests := range []int{2400, 24000} {
			b.Run(fmt.Sprintf("%s/%s/%d", c.topology, c.policy, requests), func(b *testing.B) {
				s := Default()
				s.Topology, s.Policy[0], s.Memory[0], s.Requests = c.topology, c.policy, 5e8, requests
				for b.Loop() {
					if _, err := Simulate(b.Context(), s); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
