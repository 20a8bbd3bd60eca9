// Package scenario holds what the planners' inputs have in common. A setting
// has one name, which is its key in a YAML scenario and, with hyphens, its flag.
package scenario

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
)

// Error blames one setting, so that the command can name its flag or its line.
type Error struct {
	Key string
	Err error
}

// Errorf returns an *Error for the setting with the given key.
func Errorf(key, format string, args ...any) error {
	return &Error{key, fmt.Errorf(format, args...)}
}

func (e *Error) Error() string { return e.Key + ": " + e.Err.Error() }

func (e *Error) Unwrap() error { return e.Err }

// Between checks that a whole-number setting lies in a range.
func Between(key string, value, low, high int) error {
	if value < low || value > high {
		return Errorf(key, "%d is out of range; give a number from %d to %d", value, low, high)
	}
	return nil
}

// Random returns the generator for one purpose under a seed. Purposes do not
// share a stream, so asking for one more study leaves the others as they were.
func Random(seed uint64, purpose string) *rand.Rand {
	var stream uint64
	for _, r := range purpose {
		stream = 31*stream + uint64(r)
	}
	return rand.New(rand.NewPCG(seed, stream))
}

// Share is a part of a whole, from 0 to 1, written as 0.25 or 25%.
type Share float64

// Set implements pflag.Value.
func (s *Share) Set(text string) error {
	number, percent := strings.CutSuffix(strings.TrimSpace(text), "%")
	x, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if percent {
		x /= 100
	}
	if inRange := x >= 0 && x <= 1; err != nil || !inRange {
		return fmt.Errorf("%q is not a share from 0 to 1; write it like 0.25 or 25%%", text)
	}
	*s = Share(x)
	return nil
}

func (s Share) String() string { return strconv.FormatFloat(float64(s), 'g', -1, 64) }

// Type implements pflag.Value.
func (*Share) Type() string { return "share" }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Share) UnmarshalText(text []byte) error { return s.Set(string(text)) }

// Choose stores the option that text names, or lists the options.
func Choose[T ~string](into *T, text string, options ...T) error {
	names := make([]string, len(options))
	for i, option := range options {
		if names[i] = string(option); strings.EqualFold(names[i], strings.TrimSpace(text)) {
			*into = option
			return nil
		}
	}
	return fmt.Errorf("%q is unknown; choose from %s", text, strings.Join(names, ", "))
}
