package report

import (
	"math"
	"strconv"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
	"golang.org/x/text/number"
)

var english = message.NewPrinter(language.English)

// Int writes 36625 as 36,625.
func Int(n int) string { return english.Sprint(n) }

// Float writes a number to the given count of decimals, with grouped thousands.
func Float(x float64, decimals int) string {
	return english.Sprint(number.Decimal(x, number.Scale(decimals)))
}

// Percent writes 0.25 as 25%, with enough decimals to tell a share from none.
func Percent(share float64) string {
	percent := 100 * share
	switch size := math.Abs(percent); {
	case size < 1e-4:
		return "0%"
	case size < 1:
		return strconv.FormatFloat(percent, 'g', 2, 64) + "%"
	}
	return strings.TrimSuffix(Float(percent, 1), ".0") + "%"
}

// Count writes "1 proxy" or "3 proxies".
func Count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return Int(n) + " " + many
}

// List writes "a, b and c", and counts the rest of a long list.
func List(items []string) string {
	const most = 10
	last := len(items) - 1
	switch {
	case last < 1:
		return strings.Join(items, "")
	case len(items) > most:
		return strings.Join(items[:most/2], ", ") + " and " + Int(len(items)-most/2) + " more"
	}
	return strings.Join(items[:last], ", ") + " and " + items[last]
}

// Number writes a figure to at most two decimals, and a whole one without any.
func Number(x float64) string { return english.Sprint(number.Decimal(x, number.MaxFractionDigits(2))) }
