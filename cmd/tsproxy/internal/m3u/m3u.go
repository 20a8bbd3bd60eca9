// Package m3u reads playlists in the dialects of Kodi's IPTV client and of
// rtp2httpd. A playlist is only text to it: nothing that one names is opened,
// and no secret is put into it. Every entry is valid as a channel, or is left
// out with a warning.
package m3u

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/tsproxy/tsproxy/internal/catchup"
	"github.com/tsproxy/tsproxy/proxy"
)

var (
	attributePattern = regexp.MustCompile(`([\w-]+)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'\B)|=([^\s",]*))`)
	// The title follows the first comma that is not inside quotes.
	entryPattern = regexp.MustCompile(`^((?:='[^'"]*'\B|[^",]|"[^"]*")*),(.*)$`)

	synonyms = map[string]string{"catchup-type": "catchup", "url-tvg": "x-tvg-url", "tvg-url": "x-tvg-url", "tvg-rec": "timeshift"}
)

// A Playlist is what one file says.
type Playlist struct {
	Entries  []Entry
	Guides   []string // as written
	Warnings []string
}

// An Entry is a channel. Another may have the same name.
type Entry struct {
	proxy.Channel
	// Place is the file and the line.
	Place string
	// HasGuideID says that GuideID is more than the title.
	HasGuideID bool
	// BadCatchUp is why the catch-up attributes cannot be used. If they are wrong,
	// and not just meant for another protocol, Archive is "none".
	BadCatchUp error
}

type parser struct {
	Playlist
	place string
}

// Parse reads a playlist's text. Warnings call it by name.
func Parse(name, text string) Playlist {
	var p parser
	var header, entry attributes
	var title, agent string
	for i, line := range strings.Split(text, "\n") {
		p.place = fmt.Sprintf("%s:%d", name, i+1)
		// Playlists that were joined end to end have byte-order marks inside.
		line = strings.TrimSpace(strings.TrimPrefix(line, "\ufeff"))
		if rest, found := cutDirective(line, "#EXTM3U"); found {
			header = parseAttributes(rest)
			p.Guides = append(p.Guides, splitGuides(header["x-tvg-url"])...)
		} else if rest, found := cutDirective(line, "#EXTINF:"); found {
			entry, title = parseEntry(rest)
		} else if rest, found := cutDirective(line, "#EXTVLCOPT:http-user-agent="); found {
			agent = strings.Trim(rest, `" `)
		} else if rest, found := cutDirective(line, "#EXTGRP:"); found && entry != nil && entry["group-title"] == "" && strings.TrimSpace(rest) != "" {
			entry["group-title"] = strings.TrimSpace(rest)
		} else if line != "" && line[0] != '#' {
			all := attributes{}
			maps.Copy(all, header) // which gives the defaults
			maps.Copy(all, entry)
			p.add(all, title, line, cmp.Or(agentIn(line), agent))
			entry, title, agent = nil, "", ""
		}
	}
	return p.Playlist
}

func (p *parser) warn(format string, args ...any) {
	p.Warnings = append(p.Warnings, p.place+": "+fmt.Sprintf(format, args...))
}

func cutDirective(line, directive string) (rest string, found bool) {
	if len(line) < len(directive) || !strings.EqualFold(line[:len(directive)], directive) {
		return "", false
	}
	return line[len(directive):], true
}

// attributes holds them under one name each. None is empty.
type attributes map[string]string

func parseEntry(text string) (_ attributes, title string) {
	if m := entryPattern.FindStringSubmatch(text); m != nil {
		text, title = m[1], m[2]
	}
	return parseAttributes(text), title
}

func parseAttributes(text string) attributes {
	found := attributes{}
	for _, m := range attributePattern.FindAllStringSubmatch(text, -1) {
		name, value := strings.ToLower(m[1]), strings.TrimSpace(m[2]+m[3]+m[4])
		if usual, isSynonym := synonyms[name]; isSynonym {
			name, value = usual, cmp.Or(found[usual], value)
		}
		if value != "" && (slices.Contains(wanted, name) || len(found) < mostAttributes) {
			found[name] = value
		}
	}
	return found
}

var wanted = []string{
	"tvg-id", "tvg-name", "tvg-shift", "x-tvg-url",
	"catchup", "catchup-source", "catchup-days", "catchup-correction", "timeshift",
}

const mostAttributes = 32

// forViewers returns those that say how to show the channel. What is about fetching it, or
// its guide or its past, is the node's own business, and may hold a secret.
func (a attributes) forViewers() (shown map[string]string) {
	for name, value := range a {
		if name == "tvg-name" || !slices.Contains(wanted, name) && !aboutFetching.MatchString(name) {
			if shown == nil {
				shown = map[string]string{}
			}
			shown[name] = value
		}
	}
	return shown
}

var aboutFetching = regexp.MustCompile(`catch|shift|url|http|agent|refer|token|key|pass|auth|cookie|fcc|fec`)

func (p *parser) add(a attributes, title, line, agent string) {
	tidy := func(name string) string {
		return strings.Trim(strings.Join(strings.FieldsFunc(name, unicode.IsControl), " "), "/ ")
	}
	name := cmp.Or(tidy(title), tidy(a["tvg-name"]), tidy(a["tvg-id"]), "channel")
	source := address(line)
	if err := proxy.CheckSource(source); err != nil {
		p.warn("%q is left out: %v", name, err)
		return
	}
	if catchup.HasTime(source) {
		p.warn("%q has a placeholder in its live URL, which is sent as it is written", name)
	}
	names := slices.DeleteFunc([]string{a["tvg-id"], a["tvg-name"], name}, func(name string) bool { return name == "" })
	e := Entry{Place: p.place, HasGuideID: len(names) > 1, Channel: proxy.Channel{
		Name: name, Source: source, UserAgent: tidy(agent), GuideID: names[0], GuideNames: names[1:], Attributes: a.forViewers(),
	}}
	var err error
	if e.GuideShift, err = a.hours("tvg-shift"); err != nil {
		p.warn("%v, and is ignored", err)
	}
	if e.ArchiveDepth, err = a.depth(); err != nil {
		p.warn("%v, and is ignored", err)
	}
	e.Archive, e.BadCatchUp = a.archive(source)
	p.Entries = append(p.Entries, e)
}

func (a attributes) hours(name string) (time.Duration, error) {
	hours, ok := a.number(name)
	if !ok || math.Abs(hours) > 24*7 {
		return 0, fmt.Errorf("%s=%q is not a number of hours", name, a[name])
	}
	return time.Duration(hours * float64(time.Hour)), nil
}

// number returns zero for an attribute that is missing.
func (a attributes) number(name string) (float64, bool) {
	n, err := strconv.ParseFloat(strings.Replace(cmp.Or(a[name], "0"), ",", ".", 1), 64)
	return n, err == nil && !math.IsNaN(n)
}
