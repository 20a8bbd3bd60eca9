// Package demandcsv has what a node's export of its requests and the simulator's
// reader of it must agree on.
package demandcsv

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// Header returns the columns of an export.
func Header() []string {
	return []string{"time", "node", "channel", "position", "programme", "duration", "bitrate"}
}

// Guard puts an apostrophe before a name that a spreadsheet would take for a formula,
// or that would lose its first character on the way back.
func Guard(name string) string {
	if needsGuard(name) {
		return "'" + name
	}
	return name
}

// Unguard undoes Guard.
func Unguard(cell string) string {
	if name, guarded := strings.CutPrefix(cell, "'"); guarded && needsGuard(name) {
		return name
	}
	return cell
}

func needsGuard(name string) bool {
	first, _ := utf8.DecodeRuneInString(strings.TrimLeft(name, "'"))
	return strings.ContainsRune("=+-@＝＋－＠", first) || unicode.IsSpace(first)
}

// A chunk of the cache holds 48 full payloads of MPEG-TS.
const chunk, payloads = 64 << 10, 48 * 1316

// Bitrate returns the bit/s of media that fill so many bytes of cache a second.
func Bitrate(rate int64) int64 { return int64(float64(rate) * 8 * payloads / chunk) }

// Rate is the inverse of Bitrate.
func Rate(bitrate int64) int64 { return int64(float64(bitrate) / 8 * chunk / payloads) }
