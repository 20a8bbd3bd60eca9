package rtsp

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A point is one end of a Range header.
type point struct {
	kind   pointKind
	offset time.Duration // for pointRelative
	time   time.Time     // for pointUnix and pointClock
}

// A pointKind is the form in which a point was written.
type pointKind int

// The forms of a point.
const (
	pointNone pointKind = iota
	pointNow
	pointEnd
	pointBeginning
	pointRelative
	pointUnix
	pointClock
)

const (
	// unixFrom is the npt value beyond which it is Unix time, as Tvheadend sends.
	unixFrom = 1e9
	// Times are clamped to these, so that no arithmetic on them overflows.
	earliest, latest = 1, 7e9
)

// parseRange reads a Range header. An empty one has neither end.
func parseRange(header string) (from, to point, err error) {
	spec, _, _ := strings.Cut(header, ";")
	if spec = strings.TrimSpace(spec); spec == "" {
		return from, to, nil
	}
	unit, span, _ := strings.Cut(spec, "=")
	parse := map[string]func(string) (point, bool){"npt": parseNPT, "clock": parseClockPoint}[strings.ToLower(strings.TrimSpace(unit))]
	first, last, _ := strings.Cut(span, "-")
	first, last = strings.TrimSpace(first), strings.TrimSpace(last)
	ok := parse != nil && first+last != ""
	if ok && first != "" {
		from, ok = parse(first)
	}
	if ok && last != "" {
		to, ok = parse(last)
	}
	if !ok {
		return from, to, refusal(statusBadRange, "the Range is not like npt=12.5- or clock=20260510T101400Z-")
	}
	return from, to, nil
}

// clockStart returns the start of a source's range, or zero unless that is a
// plausible clock time.
func clockStart(header string) time.Time {
	span, _, _ := strings.Cut(header, "-")
	start, _, err := parseRange(span)
	if err != nil || start.kind != pointClock || start.time.Unix() < unixFrom {
		return time.Time{}
	}
	return start.time
}

var nptPattern = regexp.MustCompile(`^(?:(\d+):([0-5]?\d):)?(\d+(?:\.\d*)?|\.\d+)$`)

// parseNPT reads one end of an npt range.
func parseNPT(text string) (point, bool) {
	if kind, ok := map[string]pointKind{"now": pointNow, "end": pointEnd, "beginning": pointBeginning}[strings.ToLower(text)]; ok {
		return point{kind: kind}, true
	}
	parts := nptPattern.FindStringSubmatch(text)
	if parts == nil {
		return point{}, false
	}
	var seconds float64
	for _, part := range parts[1:] {
		value, err := strconv.ParseFloat("0"+part, 64)
		if err != nil {
			return point{}, false
		}
		seconds = seconds*60 + value
	}
	offset := time.Duration(min(seconds, latest) * float64(time.Second)).Round(time.Microsecond)
	if seconds > unixFrom {
		return point{kind: pointUnix, time: time.Unix(0, 0).Add(offset)}, true
	}
	return point{kind: pointRelative, offset: offset}, true
}

func parseClockPoint(text string) (point, bool) {
	t, ok := parseClock(text)
	return point{kind: pointClock, time: t}, ok
}

// parseClock reads RFC 2326's utc-time, with or without a fraction.
func parseClock(text string) (time.Time, bool) {
	t, err := time.Parse("20060102T150405", strings.TrimSuffix(text, "Z"))
	return clamp(t), err == nil
}

// clamp keeps a time within what nanoseconds since 1970 can hold.
func clamp(t time.Time) time.Time {
	if seconds := t.Unix(); seconds < earliest || seconds >= latest {
		return time.Unix(min(max(seconds, earliest), latest), 0).UTC()
	}
	return t.UTC()
}

// formatClock writes RFC 2326's utc-time.
func formatClock(t time.Time) string { return t.UTC().Format("20060102T150405.999999Z") }

// formatSeconds writes an npt, which cannot be negative.
func formatSeconds(d time.Duration) string {
	ms := max(d, 0).Milliseconds()
	return fmt.Sprintf("%d.%03d", ms/1000, ms%1000)
}
