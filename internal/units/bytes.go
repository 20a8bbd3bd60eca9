package units

import (
	"fmt"
	"strings"
)

// Bytes is a size. MB is 10⁶ bytes and MiB is 2²⁰; a bare number is bytes.
type Bytes int64

// ParseBytes reads sizes such as 512MB, 512MiB and 0.5 GB.
func ParseBytes(text string) (Bytes, error) {
	n, err := parseScaled(text, byteUnit)
	if err != nil {
		return 0, fmt.Errorf("%q is not a size: %w; write it like 512MB, 512MiB or 1.5GB", text, err)
	}
	return Bytes(n), nil
}

func byteUnit(unit string) (int64, error) {
	lower := strings.ToLower(unit)
	if lower == "" || lower == "byte" || lower == "bytes" {
		return 1, nil
	}
	prefix, hasB := strings.CutSuffix(lower, "b")
	if worth, ok := find(binary, prefix); ok {
		return worth, nil
	}
	worth, ok := find(decimal, prefix)
	switch {
	case !ok:
		return 0, fmt.Errorf("the unit %q is unknown", unit)
	case !hasB:
		return 0, fmt.Errorf("%s could mean %[2]sB or %[2]siB", unit, strings.ToUpper(unit))
	case unit != lower && strings.HasSuffix(unit, "b"):
		return 0, fmt.Errorf("%s could mean bits or bytes", unit)
	}
	return worth, nil
}

// String gives the shortest exact spelling, such as 937.5MB or 1GiB.
func (b Bytes) String() string {
	number, prefix := scaled(int64(b), decimal, exactly)
	if n, p := scaled(int64(b), binary, exactly); p != "" && len(n) < len(number) {
		number, prefix = n, p
	}
	return number + prefix + "B"
}

// Rounded gives the size for reading, such as 1.07 GB.
func (b Bytes) Rounded() string {
	number, prefix := scaled(int64(b), decimal, 2)
	return number + " " + prefix + "B"
}

// Set implements pflag.Value.
func (b *Bytes) Set(text string) error { return set(b, ParseBytes, text) }

// Type implements pflag.Value.
func (*Bytes) Type() string { return "size" }

// UnmarshalText implements encoding.TextUnmarshaler.
func (b *Bytes) UnmarshalText(text []byte) error { return b.Set(string(text)) }
