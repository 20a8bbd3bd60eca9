// Package units reads and prints sizes, bitrates and durations as people write
// them. Each type serves as a flag and as a YAML value, and what it prints
// parses back to the same value. No quantity is negative, and a spelling that
// could mean two things is an error rather than a guess.
package units

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strings"
)

// Exponents are kept short so that exact arithmetic stays cheap.
var leadingNumber = regexp.MustCompile(`^\+?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?`)

// cutNumber splits "2.5 Mbit/s" into its exact number and the rest.
func cutNumber(text string) (*big.Rat, string, error) {
	text = strings.TrimSpace(text)
	digits := leadingNumber.FindString(text)
	number, ok := new(big.Rat).SetString(digits)
	switch {
	case strings.HasPrefix(text, "-"), strings.HasPrefix(text, "−"):
		return nil, "", errors.New("it is negative")
	case !ok:
		return nil, "", errors.New("a number is missing")
	case strings.HasPrefix(text[len(digits):], ","):
		return nil, "", errors.New("a comma could mark decimals or thousands")
	}
	return number, strings.TrimSpace(text[len(digits):]), nil
}

func times(number *big.Rat, unit int64) *big.Rat {
	return new(big.Rat).Mul(number, big.NewRat(unit, 1))
}

// round returns the nearest int64 to a number that is not negative.
func round(number *big.Rat) (int64, error) {
	up := new(big.Rat).Add(number, big.NewRat(1, 2))
	whole := new(big.Int).Quo(up.Num(), up.Denom())
	switch {
	case !whole.IsInt64():
		return 0, errors.New("it is too large")
	case whole.Sign() == 0 && number.Sign() != 0:
		return 0, errors.New("it is too small to tell from zero")
	}
	return whole.Int64(), nil
}

// parseScaled reads a number and a unit whose worth is given by lookup.
func parseScaled(text string, lookup func(unit string) (int64, error)) (int64, error) {
	number, unit, err := cutNumber(text)
	if err != nil {
		return 0, err
	}
	worth, err := lookup(unit)
	if err != nil {
		return 0, err
	}
	if worth == 1 && !number.IsInt() {
		return 0, errors.New("a fraction needs a larger unit")
	}
	return round(times(number, worth))
}

type multiple struct {
	prefix string
	worth  int64
}

var (
	decimal = []multiple{{"P", 1e15}, {"T", 1e12}, {"G", 1e9}, {"M", 1e6}, {"k", 1e3}, {"", 1}}
	binary  = []multiple{{"Pi", 1 << 50}, {"Ti", 1 << 40}, {"Gi", 1 << 30}, {"Mi", 1 << 20}, {"Ki", 1 << 10}}
)

func find(multiples []multiple, prefix string) (int64, bool) {
	for _, m := range multiples {
		if strings.EqualFold(m.prefix, prefix) {
			return m.worth, true
		}
	}
	return 0, false
}

// scaled writes n in the largest multiple that it reaches, to the given number
// of decimals at most.
func scaled(n int64, multiples []multiple, decimals int) (number, prefix string) {
	for _, m := range multiples {
		if n >= m.worth {
			number = big.NewRat(n, m.worth).FloatString(decimals)
			return strings.TrimSuffix(strings.TrimRight(number, "0"), "."), m.prefix
		}
	}
	return fmt.Sprint(n), ""
}

// exactly is enough decimals to lose nothing in any multiple.
const exactly = 50

// set stores a parsed value unless parsing failed.
func set[T any](into *T, parse func(string) (T, error), text string) error {
	value, err := parse(text)
	if err == nil {
		*into = value
	}
	return err
}
