//go:build soak && linux

package e2e

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"
)

// warmedUp is the shortest soak whose second quarter is past the filling of the cache.
const warmedUp = 3 * time.Minute

// usage is what a node takes of its machine.
type usage struct{ rssMiB, goroutines, descriptors float64 }

func (u usage) String() string {
	return fmt.Sprintf("%.0f MiB RSS, %.0f goroutines, %.0f descriptors", u.rssMiB, u.goroutines, u.descriptors)
}

func usageOf(t *testing.T, n *node) usage {
	t.Helper()
	reply, err := n.client.Get(n.api + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	text, _ := io.ReadAll(reply.Body)
	metric := func(name string) float64 {
		match := regexp.MustCompile(`(?m)^` + name + ` (\S+)$`).FindSubmatch(text)
		if match == nil {
			t.Fatalf("there is no metric %s", name)
		}
		value, _ := strconv.ParseFloat(string(match[1]), 64)
		return value
	}
	return usage{metric("process_resident_memory_bytes") / (1 << 20), metric("go_goroutines"), metric("process_open_fds")}
}

func (s *site) usage(t *testing.T) (all []usage) {
	for i := range soakNodes {
		all = append(all, usageOf(t, s.node(i)))
	}
	return all
}

func medianUsage(samples [][]usage, node int) usage {
	median := func(of func(usage) float64) float64 {
		var values []float64
		for _, sample := range samples {
			values = append(values, of(sample[node]))
		}
		slices.Sort(values)
		return values[len(values)/2]
	}
	return usage{
		median(func(u usage) float64 { return u.rssMiB }),
		median(func(u usage) float64 { return u.goroutines }),
		median(func(u usage) float64 { return u.descriptors }),
	}
}

// wantFlat compares the last quarter of the run with the second.
func wantFlat(t *testing.T, node int, samples [][]usage, length time.Duration) {
	const margin = 1.25 // the number of feeds wanders with the viewers
	quarter := len(samples) / 4
	early, late := medianUsage(samples[quarter:2*quarter], node), medianUsage(samples[3*quarter:], node)
	t.Logf("n%d under load: %v in the second quarter, %v in the last", node, early, late)
	if length < warmedUp {
		t.Logf("n%d: growth is judged only in a run of %v or more", node, warmedUp)
	} else if late.rssMiB > margin*early.rssMiB || late.goroutines > margin*early.goroutines || late.descriptors > margin*early.descriptors {
		t.Errorf("n%d grows", node)
	}
}
