// Package catchup fills in URL templates for sources that serve the past by
// URL. The placeholders are those of Kodi's IPTV client, of rtp2httpd and of
// operators' playlists. A template that passes Check has no form in it that is
// guessed at, and the other functions expect such a template.
package catchup

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// ErrUnusable marks a template that has the right shape and names, but would not
// tell a source the time. Version 1 let these pass, so files in use may hold them.
var ErrUnusable = errors.New("the template cannot be used")

var (
	braces   = regexp.MustCompile(`\$?\{[^{}]*\}`)
	wholeURL = regexp.MustCompile(`(?i)^(rtsp|http)s?://`)
)

// IsURL reports whether a template is a whole URL, of RTSP or HTTP.
func IsURL(template string) bool { return wholeURL.MatchString(template) }

// IsQuery reports whether a template is to be added to the source's URL.
func IsQuery(template string) bool { return strings.IndexAny(template, "?&") == 0 }

// Check reports what is wrong with a template. It quotes only placeholders, as
// the rest may hold a password.
func Check(template string) error {
	switch {
	case !IsURL(template) && !IsQuery(template):
		return errors.New("it is not auto, none, clock, shift, flussonic, xc or a template that starts with rtsp://, http://, ? or &")
	case IsQuery(template) && !HasTime(template):
		return errors.New("the template has no time in it; add a placeholder such as {utc} or {start:YmdHMS}")
	}
	for _, text := range braces.FindAllString(template, -1) {
		if _, err := parsePlaceholder(text); err != nil {
			return err
		}
	}
	if strings.ContainsAny(braces.ReplaceAllString(template, ""), "{}") {
		return fmt.Errorf("%w: a { or } lacks its partner; close the placeholder, or write %%7B or %%7D", ErrUnusable)
	}
	if _, found := finestStart(template); HasTime(template) && !found {
		return fmt.Errorf("%w: %q does not say when to start; add a placeholder such as {utc} or {start:YmdHMS}",
			ErrUnusable, strings.Join(braces.FindAllString(template, -1), " "))
	}
	return nil
}

// HasTime reports whether a template has a placeholder. One that has none is a
// plain URL, which is asked for the past by Range: clock=.
func HasTime(template string) bool { return braces.MatchString(template) }

// HasEnd reports whether a template names an end, the present or a duration. A
// feed from its URL may then stop at the time at which it was asked for.
func HasEnd(template string) bool {
	return slices.ContainsFunc(placeholders(template), func(p placeholder) bool {
		return p.subject == theEnd || p.subject == thePresent || p.subject == theDuration
	})
}

// Grain returns the unit to which a template rounds a start down: a second,
// unless it has only minutes, say.
func Grain(template string) time.Duration {
	if p, found := finestStart(template); found {
		return p.grain()
	}
	return time.Second
}

// Floor returns the latest start, not after the given one, that a template can
// name exactly. Truncating to the Grain is not always that: hours and days begin
// by the zone's clock, and an offset counts back from now.
func Floor(template string, start, now time.Time, zone *time.Location) time.Time {
	start = start.Truncate(time.Second)
	p, found := finestStart(template)
	if !found {
		return start
	}
	local := start.Add(p.shift).In(cmp.Or(p.zone, zone, time.UTC))
	_, east := local.Zone()
	count := local.Unix() + int64(east)
	if p.subject == theOffset {
		count = local.Unix() - now.Unix()
	}
	grain := int64(p.grain() / time.Second)
	return start.Add(-time.Duration((count%grain+grain)%grain) * time.Second)
}

// URL returns the address of the stretch from start up to now, with dates in
// zone. A template that begins with ? or & is added to the source's URL.
func URL(template, source string, start, now time.Time, zone *time.Location) string {
	filled := braces.ReplaceAllStringFunc(template, func(text string) string {
		p, _ := parsePlaceholder(text)
		return p.fill(start, now, zone)
	})
	switch {
	case !IsQuery(template):
		return filled
	case strings.Contains(source, "?"):
		return source + "&" + filled[1:]
	}
	return source + "?" + filled[1:]
}

// Shift returns a template whose start and end are written later by so much.
// As in Kodi, the present stays where it is.
func Shift(template string, by time.Duration) string {
	return braces.ReplaceAllStringFunc(template, func(text string) string {
		if p, err := parsePlaceholder(text); err != nil || by == 0 || p.subject == thePresent || p.subject == theDuration {
			return text
		}
		return fmt.Sprintf("%s|%+ds}", strings.TrimSuffix(text, "}"), by/time.Second)
	})
}

func placeholders(template string) (all []placeholder) {
	for _, text := range braces.FindAllString(template, -1) {
		if p, err := parsePlaceholder(text); err == nil {
			all = append(all, p)
		}
	}
	return all
}

// finestStart returns the placeholder that tells the start most exactly.
func finestStart(template string) (finest placeholder, found bool) {
	all := placeholders(template)
	for _, p := range all {
		if (p.subject == theStart || p.subject == theOffset) && p.grain() <= day && (!found || p.grain() < finest.grain()) {
			finest, found = p, true
		}
	}
	// With no start beside it, a duration can only count back from now.
	if i := slices.IndexFunc(all, func(p placeholder) bool { return p.subject == theDuration }); !found && i >= 0 {
		return placeholder{subject: theOffset, unit: all[i].unit}, true
	}
	return finest, found
}
