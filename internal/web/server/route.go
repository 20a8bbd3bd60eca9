package server

import (
	"cmp"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A kind is what a URL asks for.
type kind int

const (
	stream kind = iota
	playlist
	segment
	channelList
	guide
)

var (
	udpxyPath = regexp.MustCompile(`^/(?:udp|rtp)/((?:[^/@]*@)?[^/@]+)[:%~+^-](\d{1,5})/?$`)

	// files are what may follow a channel's name. Flussonic has several words for one thing.
	files = []struct {
		kind kind
		name *regexp.Regexp
	}{
		{segment, file(`segment-FROM-LENGTH\.ts`)},
		{playlist, file(`(?:index|video|mono)\.m3u8`)},
		{playlist, file(`(?:(?:index|video|mono)-)?timeshift_rel-SHIFT\.m3u8`)},
		{playlist, file(`(?:archive|index|video|mono)-FROM-(?:LENGTH|now)\.m3u8`)},
		{playlist, file(`timeshift_abs-FROM\.m3u8`)},
		{stream, file(`mpegts`)},
		{stream, file(`timeshift_abs-FROM\.ts`)},
		{stream, file(`timeshift_rel-SHIFT\.ts`)},
		{stream, file(`archive-FROM-(?:LENGTH|now)\.ts`)},
	}

	errNoRoute = refusal(http.StatusNotFound, "there is nothing here; try /playlist.m3u, /CHANNEL/mpegts or /CHANNEL/index.m3u8")
)

func file(pattern string) *regexp.Regexp {
	numbers := strings.NewReplacer("FROM", `(?P<from>\d{1,10})`, "LENGTH", `(?P<length>\d{1,9})`, "SHIFT", `(?P<shift>\d{1,9})`)
	return regexp.MustCompile("^" + numbers.Replace(pattern) + "$")
}

// route fills in what a path says, which is as the viewer wrote it.
func (r *Request) route(path string) (kind, error) {
	switch path {
	case "/playlist.m3u", "/playlist.m3u8":
		return channelList, nil
	case "/guide.xml":
		return guide, nil
	}
	if r.routeGroup(path) {
		return stream, nil
	}
	cut := strings.LastIndexByte(path, '/')
	channel, err := url.PathUnescape(strings.Trim(path[:max(cut, 0)], "/"))
	if r.Channel, r.File = channel, path[cut+1:]; err != nil || channel == "" {
		return 0, errNoRoute
	}
	for _, f := range files {
		if match := f.name.FindStringSubmatch(r.File); match != nil {
			return f.kind, r.setTimes(f.name.SubexpNames(), match)
		}
	}
	return 0, errNoRoute
}

// routeGroup reads a path of udpxy. A % in it may be an escape, or stand before the port.
func (r *Request) routeGroup(path string) bool {
	plain := strings.NewReplacer("%3A", ":", "%3a", ":", "%40", "@", "%5B", "[", "%5D", "]", "%5E", "^").Replace(path)
	for _, text := range []string{path, plain} {
		if m := udpxyPath.FindStringSubmatch(text); m != nil && !strings.Contains(m[1], "%") {
			r.Group = m[1] + ":" + m[2]
			return true
		}
	}
	return false
}

func (r *Request) setTimes(names, match []string) error {
	const latest = 1 << 32 // the year 2106, which leaves room in a count of nanoseconds
	for i, name := range names {
		seconds, err := strconv.ParseInt(match[i], 10, 64)
		switch {
		case err != nil:
		case name == "from":
			r.From = time.Unix(min(cmp.Or(seconds, 1), latest), 0).UTC()
		case name == "shift":
			r.Shift = time.Duration(seconds) * time.Second
		case name == "length" && seconds == 0:
			return refusal(http.StatusBadRequest, "a stretch of 0 seconds has nothing in it")
		case name == "length":
			r.Until = r.From.Add(time.Duration(seconds) * time.Second)
		}
	}
	return nil
}
