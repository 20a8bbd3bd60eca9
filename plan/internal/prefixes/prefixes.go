// Package prefixes counts the IPv4 addresses that each autonomous system
// originates, by longest match in a routing table. That count is the host
// coverage of Varadarajan et al.
package prefixes

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/tsproxy/tsproxy/internal/textfile"
)

// Table is the result of reading a routing table.
type Table struct {
	Addresses map[uint32]int64 // by AS number
	Skipped   int              // IPv6 prefixes and default routes
}

type entry struct {
	prefix netip.Prefix
	as     uint32
}

// Read counts the addresses in a file of lines like "192.0.2.0/24 64496"
// (pyasn) or "192.0.2.0 24 64496" (CAIDA). Where a prefix has several origins,
// on one line or on several, the first counts.
func Read(path string) (*Table, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return parse(path, string(text))
}

func parse(name, text string) (*Table, error) {
	table := &Table{}
	var entries []entry
	number := 0
	for line := range strings.Lines(text) {
		number++
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' || line[0] == ';' {
			continue
		}
		switch e, ok := parseEntry(line); {
		case !ok:
			return nil, fmt.Errorf(`%s:%d: %.60q is not a prefix and its origin; write it like "192.0.2.0/24 64496"`, name, number, line)
		case e.prefix.Addr().Is6() || e.prefix.Bits() == 0:
			table.Skipped++
		default:
			entries = append(entries, e)
		}
	}
	if len(entries) == 0 {
		return nil, fmt.Errorf("%s: it holds no IPv4 prefixes; give a table such as CAIDA's pfx2as", name)
	}
	table.Addresses = count(entries)
	return table, nil
}

func parseEntry(line string) (entry, bool) {
	words := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(" \t/,;|_{}", r) })
	if len(words) < 3 {
		return entry{}, false
	}
	prefix, err := netip.ParsePrefix(words[0] + "/" + words[1])
	as, ok := ParseAS(words[2])
	return entry{prefix.Masked(), as}, ok && err == nil
}

// ParseAS reads an AS number written as 65546, AS65546 or 1.10.
func ParseAS(text string) (uint32, bool) {
	text = strings.TrimPrefix(strings.ToUpper(text), "AS")
	if high, low, dotted := strings.Cut(text, "."); dotted {
		h, errHigh := strconv.ParseUint(high, 10, 16)
		l, errLow := strconv.ParseUint(low, 10, 16)
		return uint32(h<<16 | l), errHigh == nil && errLow == nil
	}
	n, err := strconv.ParseUint(text, 10, 32)
	return uint32(n), err == nil
}

// count gives each prefix's addresses to its origin and takes them from the
// origin of the prefix around it. Sorted, the table is its own tree in preorder.
func count(entries []entry) map[uint32]int64 {
	slices.SortStableFunc(entries, func(a, b entry) int {
		return cmp.Or(a.prefix.Addr().Compare(b.prefix.Addr()), a.prefix.Bits()-b.prefix.Bits())
	})
	addresses := map[uint32]int64{}
	var around []entry
	for _, e := range slices.CompactFunc(entries, func(a, b entry) bool { return a.prefix == b.prefix }) {
		for len(around) > 0 && !around[len(around)-1].prefix.Contains(e.prefix.Addr()) {
			around = around[:len(around)-1]
		}
		size := int64(1) << (32 - e.prefix.Bits())
		addresses[e.as] += size
		if len(around) > 0 {
			addresses[around[len(around)-1].as] -= size
		}
		around = append(around, e)
	}
	return addresses
}
