package wire

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A Point is one end of a Range header.
type Point struct {
	Kind   PointKind
	Offset time.Duration // for pointRelative
	Time   time.Time     // for pointUnix and pointClock
}

// A PointKind is the form in which a point was written.
type PointKind int

// The forms of a point.
const (
	PointNone PointKind = iota
	PointNow
	PointEnd
	PointBeginning
	PointRelative
	PointUnix
	PointClock
)

const (
	// UnixFrom is the npt value beyond which it is Unix time, as Tvheadend sends.
	UnixFrom = 1e9
	// earliest is the first Unix time that is taken. Zero would mean no time at all.
	earliest = 1
	// Latest is the last Unix time that is taken, so that no arithmetic overflows.
	Latest = 7e9
)

// negativeStart matches an npt range that starts below zero. FFmpeg writes -10.667 as
// -10.-667, and -0.067 as 0.-67.
var negativeStart = regexp.MustCompile(`^(-\d+(?:\.-?\d*)?|0\.-\d+)-([^-]*)$`)

// ParseRange reads a Range header. An empty one has neither end.
func ParseRange(header string) (from, to Point, err error) {
	spec, _, _ := strings.Cut(header, ";")
	if spec = strings.TrimSpace(spec); spec == "" {
		return from, to, nil
	}
	unit, span, _ := strings.Cut(spec, "=")
	parse := map[string]func(string) (Point, bool){"npt": ParseNPT, "clock": parseClockPoint}[strings.ToLower(strings.TrimSpace(unit))]
	negative := negativeStart.FindStringSubmatch(strings.TrimSpace(span))
	if negative != nil {
		start := strings.TrimPrefix(negative[1], "-")
		if seconds, millis, odd := strings.Cut(start, ".-"); odd {
			start = fmt.Sprintf("%s.%03s", seconds, millis)
		}
		span = start + "-" + negative[2]
	}
	first, last, _ := strings.Cut(span, "-")
	first, last = strings.TrimSpace(first), strings.TrimSpace(last)
	ok := parse != nil && first+last != ""
	if ok && first != "" {
		from, ok = parse(first)
	}
	if negative != nil {
		from.Offset, ok = -from.Offset, ok && from.Kind == PointRelative
	}
	if ok && last != "" {
		to, ok = parse(last)
	}
	if !ok {
		return from, to, Refusal(StatusBadRange, "the Range is not like npt=12.5- or clock=20260510T101400Z-")
	}
	return from, to, nil
}

// A Span is the range that a source gives, in SDP or in its reply to PLAY. What it
// leaves out or garbles is zero.
type Span struct {
	Start, End time.Time     // of a clock range
	From, To   time.Duration // of an npt range
}

// ParseSpan reads each end of a source's range by itself, since one is often nonsense.
func ParseSpan(header string) (s Span) {
	spec, _, _ := strings.Cut(header, ";")
	unit, ends, _ := strings.Cut(spec, "=")
	first, last, _ := strings.Cut(ends, "-")
	read := func(text string) (time.Time, time.Duration) {
		p, _, err := ParseRange(unit + "=" + text)
		switch {
		case err == nil && p.Kind == PointRelative:
			return time.Time{}, p.Offset
		case err == nil && p.Kind == PointClock && p.Time.Unix() >= UnixFrom:
			return p.Time, 0
		}
		return time.Time{}, 0
	}
	s.Start, s.From = read(first)
	s.End, s.To = read(last)
	return s
}

var nptPattern = regexp.MustCompile(`^(?:(\d+):([0-5]?\d):)?(\d+(?:\.\d*)?|\.\d+)$`)

// ParseNPT reads one end of an npt range.
func ParseNPT(text string) (Point, bool) {
	if kind, ok := map[string]PointKind{"now": PointNow, "end": PointEnd, "beginning": PointBeginning}[strings.ToLower(text)]; ok {
		return Point{Kind: kind}, true
	}
	parts := nptPattern.FindStringSubmatch(text)
	if parts == nil {
		return Point{}, false
	}
	var seconds float64
	for _, part := range parts[1:] {
		value, err := strconv.ParseFloat("0"+part, 64)
		if err != nil {
			return Point{}, false
		}
		seconds = seconds*60 + value
	}
	offset := time.Duration(min(seconds, Latest) * float64(time.Second)).Round(time.Microsecond)
	if seconds > UnixFrom {
		return Point{Kind: PointUnix, Time: time.Unix(0, 0).Add(offset)}, true
	}
	return Point{Kind: PointRelative, Offset: offset}, true
}

func parseClockPoint(text string) (Point, bool) {
	t, ok := ParseClock(text)
	return Point{Kind: PointClock, Time: t}, ok
}

// ParseClock reads RFC 2326's utc-time, with or without a fraction.
func ParseClock(text string) (time.Time, bool) {
	t, err := time.Parse("20060102T150405", strings.TrimSuffix(text, "Z"))
	return Clamp(t), err == nil
}

// Clamp keeps a time within what nanoseconds since 1970 can hold.
func Clamp(t time.Time) time.Time {
	if seconds := t.Unix(); seconds < earliest || seconds >= Latest {
		return time.Unix(min(max(seconds, earliest), Latest), 0).UTC()
	}
	return t.UTC()
}

// FormatClock writes RFC 2326's utc-time.
func FormatClock(t time.Time) string { return t.UTC().Format("20060102T150405.999999Z") }

// FormatSeconds writes an npt, which cannot be negative.
func FormatSeconds(d time.Duration) string {
	ms := max(d, 0).Milliseconds()
	return fmt.Sprintf("%d.%03d", ms/1000, ms%1000)
}
