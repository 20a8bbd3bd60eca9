// Package catchup fills in URL templates for sources that serve the past by
// URL. The placeholders are those of Kodi's IPTV client and of operators' playlists.
package catchup

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var placeholder = regexp.MustCompile(`\$?\{([^{}]*)\}`)

var (
	// Kodi's letters, and the Java style that follows (b) and (e).
	kodiLayout = map[rune]string{'Y': "2006", 'm': "01", 'd': "02", 'H': "15", 'M': "04", 'S': "05"}
	javaLayout = strings.NewReplacer("yyyy", "2006", "MM", "01", "dd", "02", "HH", "15", "mm", "04", "ss", "05")
)

// Check reports what is wrong with a template.
func Check(template string) error {
	if !strings.HasPrefix(template, "rtsp://") && !strings.HasPrefix(template, "rtsps://") && strings.IndexAny(template, "?&") != 0 {
		return errors.New("it is not auto, none, clock or a template that starts with rtsp://, ? or &")
	}
	matches := placeholder.FindAllStringSubmatch(template, -1)
	if matches == nil && !strings.HasPrefix(template, "rtsp") {
		return errors.New("the template has no time in it; add a placeholder such as {utc} or {start:YmdHMS}")
	}
	for _, m := range matches {
		if _, known := value(m[1], time.Time{}, time.Time{}); !known {
			return fmt.Errorf("%q is no known placeholder; use {utc}, {start:YmdHMS}, {end}, {duration} or {offset}", m[0])
		}
	}
	return nil
}

// HasTime reports whether a template has a placeholder. One that has none is a
// plain URL, which is asked for the past by Range: clock=.
func HasTime(template string) bool { return placeholder.MatchString(template) }

// URL returns the address of the stretch from start up to now, with dates in
// zone. A template that begins with ? or & is added to the source's URL.
func URL(template, source string, start, now time.Time, zone *time.Location) string {
	zone = cmp.Or(zone, time.UTC)
	filled := placeholder.ReplaceAllStringFunc(template, func(match string) string {
		text, _ := value(strings.Trim(match, "${}"), start.In(zone), now.In(zone))
		return text
	})
	switch {
	case strings.IndexAny(filled, "?&") != 0:
		return filled
	case strings.Contains(source, "?"):
		return source + "&" + filled[1:]
	}
	return source + "?" + filled[1:]
}

func value(name string, start, now time.Time) (string, bool) {
	if layout, ok := strings.CutPrefix(name, "(b)"); ok {
		return start.Format(javaLayout.Replace(layout)), true
	}
	if layout, ok := strings.CutPrefix(name, "(e)"); ok {
		return now.Format(javaLayout.Replace(layout)), true
	}
	name, layout, _ := strings.Cut(name, ":")
	switch name {
	case "utc", "start":
		return format(start, layout), true
	case "utcend", "end", "lutc", "now", "timestamp":
		return format(now, layout), true
	case "Y", "m", "d", "H", "M", "S":
		return format(start, name), true
	case "duration", "offset":
		divisor, err := strconv.ParseInt(cmp.Or(layout, "1"), 10, 64)
		return strconv.FormatInt((now.Unix()-start.Unix())/max(divisor, 1), 10), err == nil && divisor > 0
	}
	return "", false
}

// format writes t by Kodi's letters, or as Unix time if there are none.
func format(t time.Time, letters string) string {
	if letters == "" {
		return strconv.FormatInt(t.Unix(), 10)
	}
	var text strings.Builder
	for _, letter := range letters {
		if layout, ok := kodiLayout[letter]; ok {
			text.WriteString(t.Format(layout))
		} else {
			text.WriteRune(letter)
		}
	}
	return text.String()
}
