//go:build !race

package cover

import "testing"

// The race detector makes this one over ten times slower.
func TestPublishedOptimumOf900Nodes(t *testing.T) { checkPublishedOptimum(t, "pmed40") }
