package catchup

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A subject is what a placeholder stands for.
type subject int

const (
	theStart subject = iota
	theEnd
	thePresent
	theDuration // from the start to the end
	theOffset   // from the start to the present
)

var subjects = map[string]subject{
	"(b)": theStart, "utc": theStart, "start": theStart,
	"(e)": theEnd, "utcend": theEnd, "end": theEnd,
	"lutc": thePresent, "now": thePresent, "timestamp": thePresent,
	"duration": theDuration, "offset": theOffset,
}

var (
	// A field on its own is that part of the start.
	loneField = regexp.MustCompile(`^([YmdHMS]|yyyy|MM|dd|HH|mm|ss)$`)
	utcSuffix = regexp.MustCompile(`(?i):(utc|gmt)$`)
)

// A placeholder is one pair of braces: {NAME:FORM|MODIFIER} or {(b)FORM|MODIFIER}.
// It is written by its layout if it has one, and otherwise as a count of units.
type placeholder struct {
	subject subject
	layout  layout
	unit    time.Duration
	zone    *time.Location // nil for the node's
	shift   time.Duration
}

func parsePlaceholder(text string) (placeholder, error) {
	parts := strings.Split(strings.Trim(text, "${}"), "|")
	name, form := splitName(parts[0])
	what, known := subjects[name]
	switch {
	case name == "catchup-id":
		return placeholder{}, fmt.Errorf("%q names a programme, but the archive is asked for a time; use {utc} or {start:YmdHMS}", text)
	case !known:
		return placeholder{}, fmt.Errorf("%q is no known placeholder; use {utc}, {start:YmdHMS}, {end}, {duration} or {offset}", text)
	}
	p := placeholder{subject: what, unit: time.Second}
	var err error
	if what == theDuration || what == theOffset {
		if p.unit, err = parseDivisor(form); err != nil {
			return placeholder{}, fmt.Errorf("%q: %w", text, err)
		}
	} else {
		err = p.setForm(form, name[0] == '(')
	}
	for _, modifier := range parts[1:] {
		err = cmp.Or(err, p.modify(modifier))
	}
	if err != nil {
		return placeholder{}, fmt.Errorf("%w: in %q, %w", ErrUnusable, text, err)
	}
	return p, nil
}

func splitName(text string) (name, form string) {
	switch {
	case strings.HasPrefix(text, "(b)"), strings.HasPrefix(text, "(e)"):
		return text[:3], text[3:]
	case loneField.MatchString(text):
		return "(b)", text
	}
	name, form, _ = strings.Cut(text, ":")
	return name, form
}

func parseDivisor(form string) (time.Duration, error) {
	seconds, err := strconv.ParseInt(cmp.Or(form, "1"), 10, 32)
	if err != nil || seconds < 1 {
		return 0, fmt.Errorf("%q is not a number of seconds to divide by; write it like {duration:60}", form)
	}
	return time.Duration(seconds) * time.Second, nil
}

// setForm reads how a time is written. bracketed says that it is (b) or (e).
func (p *placeholder) setForm(form string, bracketed bool) (err error) {
	if suffix := utcSuffix.FindString(form); suffix != "" {
		form, p.zone = strings.TrimSuffix(form, suffix), time.UTC
	}
	switch {
	case form == "" && bracketed:
		p.layout, err = parseLayout("yyyy-MM-ddTHH:mm:ss.000Z")
		p.zone = time.UTC
	case form == "", form == "timestamp", form == "10": // the digits of Unix time
	case form == "13":
		p.unit = time.Millisecond
	default:
		p.layout, err = parseLayout(form)
		// Only rtp2httpd has long letters after a name, and it writes them in UTC.
		if !bracketed && isLong(form) {
			p.zone = time.UTC
		}
	}
	return err
}

// modify applies what follows a |: a shift such as -4h, or a zone.
func (p *placeholder) modify(text string) error {
	if shift, err := time.ParseDuration(text); err == nil && strings.IndexAny(text, "+-") == 0 {
		p.shift += shift.Truncate(time.Second)
		return nil
	}
	if at, err := time.Parse("-07:00", text); err == nil {
		_, east := at.Zone()
		p.zone = time.FixedZone(text, east)
		return nil
	}
	if strings.EqualFold(text, "UTC") || strings.EqualFold(text, "GMT") {
		p.zone = time.UTC
		return nil
	}
	zone, err := time.LoadLocation(text)
	if err != nil || text == "" {
		return fmt.Errorf("%q is neither a zone nor a shift; write it like UTC, Asia/Shanghai, +08:00 or -4h", text)
	}
	p.zone = zone
	return nil
}

func (p placeholder) grain() time.Duration {
	if p.layout != nil {
		return p.layout.grain()
	}
	return max(p.unit, time.Second)
}

func (p placeholder) fill(start, now time.Time, zone *time.Location) string {
	t := now
	if p.subject != theEnd && p.subject != thePresent {
		t = start
	}
	t = t.Add(p.shift)
	count := t.Unix()
	switch {
	case p.layout != nil:
		return p.layout.format(t.In(cmp.Or(p.zone, zone, time.UTC)))
	case p.unit == time.Millisecond:
		count *= 1000
	case p.subject == theOffset:
		count = max(0, (now.Unix()-count)/int64(p.unit.Seconds()))
	case p.subject == theDuration:
		// A length of nothing would ask for no media at all.
		count = max(1, (now.Unix()-count)/int64(p.unit.Seconds()))
	}
	return strconv.FormatInt(count, 10)
}
