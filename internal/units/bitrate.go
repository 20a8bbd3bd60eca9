package units

import (
	"fmt"
	"regexp"
	"strings"
)

// Bitrate is a rate in bit/s. Its prefixes are decimal; a bare number is bit/s.
type Bitrate int64

// ParseBitrate reads rates such as 2.5M, 2500kbps and 2.5 Mbit/s.
func ParseBitrate(text string) (Bitrate, error) {
	n, err := parseScaled(text, bitrateUnit)
	if err != nil {
		return 0, fmt.Errorf("%q is not a bitrate: %w; write it like 2.5M, 800k or 10 Gbit/s", text, err)
	}
	return Bitrate(n), nil
}

var bitrateUnits = regexp.MustCompile(`(?i)^([kmgtp]?)(?:(b|bits?)(?:ps|/s|/sec)?)?$`)

func bitrateUnit(unit string) (int64, error) {
	parts := bitrateUnits.FindStringSubmatch(unit)
	if parts == nil {
		return 0, fmt.Errorf("the unit %q is unknown", unit)
	}
	if parts[2] == "B" {
		return 0, fmt.Errorf("%s could mean bits or bytes", unit)
	}
	worth, _ := find(decimal, strings.ToLower(parts[1]))
	return worth, nil
}

// String gives the exact rate, such as 2.5Mbit/s.
func (r Bitrate) String() string {
	number, prefix := scaled(int64(r), decimal, exactly)
	return number + prefix + "bit/s"
}

// Rounded gives the rate for reading, such as 2.49 Gbit/s.
func (r Bitrate) Rounded() string {
	number, prefix := scaled(int64(r), decimal, 2)
	return number + " " + prefix + "bit/s"
}

// Set implements pflag.Value.
func (r *Bitrate) Set(text string) error { return set(r, ParseBitrate, text) }

// Type implements pflag.Value.
func (*Bitrate) Type() string { return "bitrate" }

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Bitrate) UnmarshalText(text []byte) error { return r.Set(string(text)) }
