package scenario

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Within checks that a setting lies in a range. NaN lies in none.
func Within(key string, value, low, high float64) error {
	if value >= low && value <= high {
		return nil
	}
	return Errorf(key, "%g is out of range; give a number from %g to %g", value, low, high)
}

// PriceUnits names the unit of prices that are only relative to each other.
const PriceUnits = "price units"

// Price checks that a setting is a cost.
func Price(key string, value float64) error { return Within(key, value, 0, 1e12) }

// Positive checks that a size, a bitrate or a duration is not zero.
func Positive[T ~int64](key string, value T) error {
	if value <= 0 {
		return Errorf(key, "it is zero; give a value above zero")
	}
	return nil
}

// Zipf returns the shares of n items, where the i-th is in proportion to i^-exponent.
func Zipf(n int, exponent float64) []float64 {
	shares := make([]float64, n)
	for i := range shares {
		shares[i] = math.Pow(float64(i+1), -exponent)
	}
	floats.Scale(1/floats.Sum(shares), shares)
	return shares
}

// Fill returns how many containers of the given size a count of things needs.
func Fill[T ~int | ~int64](count, size T) T { return (count + size - 1) / size }

// RoundUp is the ceiling of a number that rounding errors may have nudged upwards.
func RoundUp(x float64) int { return int(math.Ceil(x - 1e-9)) }
