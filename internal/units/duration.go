package units

import (
	"errors"
	"fmt"
	"math/big"
	"strings"
	"time"
	"unicode"
)

// Duration is a length of time. A bare number is seconds.
type Duration time.Duration

// ParseDuration reads durations such as 90s, 5 min, 1h30m and 2 days.
func ParseDuration(text string) (Duration, error) {
	n, err := nanoseconds(text)
	if err != nil {
		return 0, fmt.Errorf("%q is not a duration: %w; write it like 90s, 5m or 1h30m", text, err)
	}
	return Duration(n), nil
}

func nanoseconds(text string) (int64, error) {
	if strings.Contains(text, ":") {
		return 0, errors.New("a colon could follow hours or minutes")
	}
	total := new(big.Rat)
	for first := true; first || text != ""; first = false {
		number, rest, err := cutNumber(text)
		if err != nil {
			return 0, err
		}
		text = strings.TrimLeftFunc(rest, unicode.IsLetter)
		name := strings.TrimSuffix(rest, text)
		if first && rest == "" {
			name = "s"
		}
		unit, err := timeUnit(name)
		if err != nil {
			return 0, err
		}
		total.Add(total, times(number, int64(unit)))
	}
	return round(total)
}

func timeUnit(name string) (time.Duration, error) {
	switch strings.ToLower(name) {
	case "ns":
		return time.Nanosecond, nil
	case "us", "µs", "μs":
		return time.Microsecond, nil
	case "ms", "msec", "millisecond", "milliseconds":
		return time.Millisecond, nil
	case "s", "sec", "secs", "second", "seconds":
		return time.Second, nil
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute, nil
	case "h", "hr", "hrs", "hour", "hours":
		return time.Hour, nil
	case "d", "day", "days":
		return 24 * time.Hour, nil
	case "w", "week", "weeks":
		return 7 * 24 * time.Hour, nil
	case "":
		return 0, errors.New("a number has no unit")
	}
	return 0, fmt.Errorf("the unit %q is unknown", name)
}

// Seconds returns the duration in seconds.
func (d Duration) Seconds() float64 { return time.Duration(d).Seconds() }

// String gives the exact duration without trailing zero parts, such as 1h30m.
func (d Duration) String() string {
	text := time.Duration(d).String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}

// Set implements pflag.Value.
func (d *Duration) Set(text string) error { return set(d, ParseDuration, text) }

// Type implements pflag.Value.
func (*Duration) Type() string { return "duration" }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error { return d.Set(string(text)) }
