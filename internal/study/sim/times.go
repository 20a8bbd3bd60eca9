package sim

import (
	"fmt"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/units"
)

// A timeReader turns the times of one file into times since the evening began.
// They must all be of one kind, or they could not be compared.
type timeReader struct {
	kind  string
	first string
	day   time.Time // the midnight before the first date
}

func (r *timeReader) read(text string) (time.Duration, error) {
	t, kind := r.parse(text)
	if r.kind == "" {
		r.kind, r.first = kind, text
	}
	switch {
	case kind == "":
		return 0, fmt.Errorf("%q is not a time; write it like 2026-12-21T20:00:00Z, or as seconds", text)
	case kind != r.kind:
		return 0, fmt.Errorf("%q is %s, but %q is %s; write all times in one way", text, kind, r.first, r.kind)
	case t.Abs() > 100*365*24*time.Hour:
		return 0, fmt.Errorf("%q is over a century away; check its year or its unit", text)
	}
	return t, nil
}

var respell = strings.NewReplacer("UTC", "Z", " ", "", "T", "", "/", "-")

func (r *timeReader) parse(text string) (t time.Duration, kind string) {
	spelling := respell.Replace(strings.ToUpper(text))
	for _, clock := range []string{"15:04:05", "15:04"} {
		for _, zone := range []string{"", "Z07:00", "Z0700", "Z07"} {
			date, err := time.Parse("2006-01-02"+clock+zone, spelling)
			if err != nil {
				continue
			}
			if r.day.IsZero() {
				r.day = date.Truncate(24 * time.Hour)
			}
			if zone == "" {
				return date.Sub(r.day), "a date without a zone"
			}
			return date.Sub(r.day), "a date with a zone"
		}
	}
	if d, err := units.ParseDuration(text); err == nil {
		return time.Duration(d), "a count of seconds"
	}
	return 0, ""
}
