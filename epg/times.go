package epg

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // guides name zones, and a container may have no database of them
)

const timeLayout = "20060102150405"

var numericOffset = regexp.MustCompile(`^(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?$`)

// zoneHours holds the abbreviations that have one usual meaning in guides. BST
// is British and the names from EST to PDT are those of RFC 822. CST and IST
// are absent: each is the everyday name of several zones.
var zoneHours = map[string]float64{
	"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1,
	"CET": 1, "CEST": 2, "MET": 1, "MEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3,
	"WAT": 1, "CAT": 2, "SAST": 2, "EAT": 3, "IDT": 3, "PKT": 5, "WIB": 7, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9,
	"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
	"NST": -3.5, "NDT": -2.5, "ADT": -3, "BRT": -3, "ART": -3, "EST": -5, "EDT": -4, "CDT": -5,
	"MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
}

// parseTime reads YYYYMMDD[hh[mm[ss]]] and an optional zone, and returns UTC.
func parseTime(text string, local *time.Location) (time.Time, error) {
	suffix := strings.TrimLeft(text, "0123456789")
	digits := text[:len(text)-len(suffix)]
	if len(digits) < len("YYYYMMDD") || len(digits) > len(timeLayout) || len(digits)%2 != 0 {
		return time.Time{}, notATime(text)
	}
	wall, err := time.Parse(timeLayout[:len(digits)], digits)
	if err != nil {
		return time.Time{}, notATime(text)
	}
	name := strings.TrimSpace(suffix)
	zone := zoneNamed(name, wall, local)
	if zone == nil {
		return time.Time{}, fmt.Errorf("%q has an unknown or ambiguous zone; write an offset such as +0200, or set the guide's zone to one that uses %q", text, name)
	}
	return inZone(wall, zone).UTC(), nil
}

func notATime(text string) error {
	return fmt.Errorf("%q is not a time; write it like 20260510101400 +0200", text)
}

// zoneNamed returns the zone that a name means around the time wall, or nil.
func zoneNamed(name string, wall time.Time, local *time.Location) *time.Location {
	if name == "" {
		return local
	}
	upper := strings.ToUpper(name)
	if m := numericOffset.FindStringSubmatch(upper); m != nil {
		hours, _ := strconv.Atoi(m[2])
		minutes, _ := strconv.Atoi(m[3]) // 0 if absent
		if hours > 14 {
			return nil
		}
		offset := hours*3600 + minutes*60
		if m[1] == "-" {
			offset = -offset
		}
		return time.FixedZone("", offset)
	}
	// The local zone's own names come first, those of the other season too.
	for _, months := range []int{0, -6, 6} {
		if own, offset := wall.AddDate(0, months, 0).In(local).Zone(); own == upper {
			return time.FixedZone("", offset)
		}
	}
	if hours, ok := zoneHours[upper]; ok {
		return time.FixedZone("", int(hours*3600))
	}
	if strings.Contains(name, "/") {
		if zone, err := time.LoadLocation(name); err == nil {
			return zone
		}
	}
	return nil
}

func inZone(wall time.Time, zone *time.Location) time.Time {
	return time.Date(wall.Year(), wall.Month(), wall.Day(), wall.Hour(), wall.Minute(), wall.Second(), 0, zone)
}
