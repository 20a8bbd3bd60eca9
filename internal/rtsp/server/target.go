package server

import (
	"cmp"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/units"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A target is what a request's URL names.
type target struct {
	url     string // as the viewer wrote it, but without credentials
	host    string
	channel string
	query   string // what is left of it without the time parameters
	track   int    // -1 for the whole channel
	from    Position
	until   time.Time
}

// Players put the track after the query as well as before it.
var trackSuffix = regexp.MustCompile(`(?i)/trackID=(\d{1,4})/?$`)

func parseTarget(text string, zone *time.Location) (target, error) {
	parts := wire.URLPattern.FindStringSubmatch(text)
	if parts == nil {
		return target{}, wire.Refusal(wire.StatusBadRequest, "the URL is not like rtsp://HOST/CHANNEL")
	}
	t := target{url: parts[1] + parts[2] + parts[3], host: parts[2], track: -1}
	path, query := parts[3], parts[4]
	if query != "" {
		t.url += "?" + query
	}
	for _, part := range []*string{&path, &query} {
		if m := trackSuffix.FindStringSubmatch(*part); m != nil {
			t.track, _ = strconv.Atoi(m[1])
			*part = strings.TrimSuffix(*part, m[0])
		}
	}
	var err error
	if t.channel, err = url.PathUnescape(strings.Trim(path, "/")); err != nil {
		return t, wire.Refusal(wire.StatusBadRequest, "the URL has a bad %% escape")
	}

	if err := t.setQuery(query, zone); err != nil {
		return t, err
	}
	if t.from.Anchor == Clock && !t.until.IsZero() && !t.until.After(t.from.Time) {
		return t, wire.Refusal(wire.StatusBadRequest, "the URL's end is not after its start")
	}
	return t, nil
}

// NewRequest returns what a URL or its path says, for a viewer of another protocol.
func NewRequest(url string, zone *time.Location) (*Request, error) {
	t, err := parseTarget(url, zone)
	return &Request{URL: url, Channel: t.channel, Query: t.query, From: t.from, Until: t.until}, err
}

// setQuery applies the parameters that are about time, and keeps the others as they
// were written. Players add theirs after a second question mark, but a token may
// hold one too.
func (t *target) setQuery(query string, zone *time.Location) error {
	var rest []string
	for pair := range strings.SplitSeq(strings.TrimSuffix(query, "/"), "&") {
		var kept []string
		for part := range strings.SplitSeq(pair, "?") {
			key, value, _ := strings.Cut(part, "=")
			// A plus sign is a zone's, not a space.
			value, err := url.PathUnescape(value)
			if err != nil {
				return wire.Refusal(wire.StatusBadRequest, "the URL has a bad %% escape")
			}
			known, valid := t.setTime(strings.ToLower(key), value, zone)
			if known && !valid {
				return wire.Refusal(wire.StatusBadRequest, "%s=%.40q is not understood; write shift=90s, start=2026-12-21T20:00:00Z or start=programme", key, value)
			}
			if !known {
				kept = append(kept, part)
			}
		}
		if pair = strings.Join(kept, "?"); pair != "" {
			rest = append(rest, pair)
		}
	}
	t.query = strings.Join(rest, "&")
	return nil
}

// base returns the URL that tracks are relative to. Most players append a track
// to it, and GStreamer resolves it as RFC 3986 says: both need a slash.
func (t *target) base() string {
	path, query, hasQuery := strings.Cut(t.url, "?")
	if path = strings.TrimSuffix(path, "/") + "/"; hasQuery {
		return path + "?" + strings.TrimSuffix(query, "/") + "/"
	}
	return path
}

// setTime applies one query parameter, if it is about time.
func (t *target) setTime(key, value string, zone *time.Location) (known, valid bool) {
	switch key {
	case "shift":
		shift, err := units.ParseDuration(value)
		t.from, valid = Position{Anchor: Live, Offset: -min(time.Duration(shift), wire.UnixFrom*time.Second)}, err == nil
	case "start", "starttime", "utc":
		if value == "programme" {
			t.from, valid = Position{Anchor: Programme}, true
			break
		}
		t.from = Position{Anchor: Clock}
		t.from.Time, valid = parseTime(value, zone)
	case "end", "endtime":
		t.until, valid = parseTime(value, zone)
	case "playseek", "tvdr":
		from, to, _ := strings.Cut(value, "-")
		t.from = Position{Anchor: Clock}
		if t.from.Time, valid = parseTime(from, zone); valid && to != "" {
			t.until, valid = parseTime(to, zone)
		}
	case "lutc": // the time at which Kodi asked
		valid = true
	default:
		return false, false
	}
	return true, valid
}

// parseTime reads RFC 3339, RFC 2326's clock, Unix seconds, or 14 digits. Only
// digits without a GMT suffix are in the given zone.
func parseTime(text string, zone *time.Location) (time.Time, bool) {
	const digits = "20060102150405"
	if bare, gmt := strings.CutSuffix(text, "GMT"); len(bare) == len(digits) {
		if gmt {
			zone = time.UTC
		}
		if t, err := time.ParseInLocation(digits, bare, cmp.Or(zone, time.UTC)); err == nil {
			return wire.Clamp(t), true
		}
	}
	if t, err := time.Parse(time.RFC3339, strings.Replace(text, " ", "+", 1)); err == nil {
		return wire.Clamp(t), true
	}
	if p, ok := wire.ParseNPT(text); ok && p.Kind == wire.PointUnix && p.Time.Unix() < wire.Latest {
		return p.Time.UTC(), true
	}
	return wire.ParseClock(text)
}
