package prefetch

import (
	"testing"
	"unsafe"
)

func TestRanges(t *testing.T) {
	var words [100]uint64
	for name, tc := range map[string]struct{ got, want Range }{
		"a value":       {Of(&words), Range{unsafe.Pointer(&words), 800}},
		"elements":      {Elements(words[3:8]), Range{unsafe.Pointer(&words[3]), 40}},
		"no elements":   {Elements(words[3:3]), Range{unsafe.Pointer(&words[3]), 0}},
		"a nil slice":   {Elements([]byte(nil)), Range{}},
		"a nil pointer": {Of((*int)(nil)), Range{}},
	} {
		if tc.got.Start(); tc.got != tc.want {
			t.Errorf("%s: got %v, want %v", name, tc.got, tc.want)
		}
	}
}
