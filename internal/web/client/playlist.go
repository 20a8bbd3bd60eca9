package client

import (
	"cmp"
	"fmt"
	"io"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	playlistMark    = "#EXTM3U"
	largestPlaylist = 16 << 20
)

var (
	errFMP4   = UnusableError("its segments are fMP4, and only those of MPEG-TS can be played")
	attribute = regexp.MustCompile(`([A-Z0-9-]+)=("[^"]*"|[^,]*)`)
)

// A playlist is one of HLS (RFC 8216). It has variants or segments.
type playlist struct {
	base     *url.URL
	variants []variant
	apart    map[string]bool // the groups whose sound is all in playlists of its own

	segments     []segment
	first        int64 // the sequence number of the first
	target       time.Duration
	dated        bool // the source has said when they start
	grows, ended bool
}

type variant struct {
	uri, audio string
	bandwidth  int64
}

type segment struct {
	uri    string
	part   *byteRange
	start  time.Time
	length time.Duration
	gap    bool
}

type byteRange struct{ offset, length int64 }

func (p *playlist) end() time.Time {
	last := p.segments[len(p.segments)-1]
	return last.start.Add(last.length)
}

// readPlaylist passes over what it does not know, and refuses by name what cannot be played.
func readPlaylist(base *url.URL, r io.Reader) (*playlist, error) {
	text, err := io.ReadAll(io.LimitReader(r, largestPlaylist+1))
	switch {
	case err != nil:
		return nil, err
	case len(text) > largestPlaylist:
		return nil, UnusableError(fmt.Sprintf("its playlist is over %d MiB", largestPlaylist>>20))
	case !strings.Contains(string(text[:min(len(text), 16)]), playlistMark):
		return nil, UnusableError("its playlist does not begin with " + playlistMark)
	}
	p := parser{playlist: &playlist{base: base, apart: map[string]bool{}}}
	for line := range strings.Lines(strings.TrimPrefix(string(text), "\ufeff")) {
		if err := p.read(strings.TrimSpace(line)); err != nil {
			return nil, err
		}
	}
	if p.target == 0 && len(p.segments) > 0 {
		return nil, UnusableError("it is a list of channels, and no playlist of HLS; give it under playlist")
	}
	if i := slices.IndexFunc(p.segments, func(s segment) bool { return !s.start.IsZero() }); i >= 0 {
		p.dated = true
		p.date(i, p.segments[i].start)
	}
	return p.playlist, nil
}

// date gives one segment a start, and the others that have none theirs by their lengths.
func (p *playlist) date(i int, start time.Time) {
	for _, s := range p.segments[:i] {
		start = start.Add(-s.length)
	}
	for i := range p.segments {
		s := &p.segments[i]
		s.start = cmp.Or(s.start, start)
		start = s.start.Add(s.length)
	}
}

type parser struct {
	*playlist
	next    segment
	variant *variant // that the next URI is of
	offset  int64    // where the last byte range ended
}

func (p *parser) read(line string) error {
	switch tag, value, _ := strings.Cut(line, ":"); {
	case line == "":
	case line[0] != '#' && p.variant != nil:
		p.variant.uri = line
		p.variants, p.variant = append(p.variants, *p.variant), nil
	case line[0] != '#':
		p.next.uri, p.next.length = line, cmp.Or(p.next.length, p.target)
		p.segments, p.next = append(p.segments, p.next), segment{}
	default:
		return p.readTag(tag, strings.TrimSpace(value))
	}
	return nil
}

func (p *parser) readTag(tag, value string) error {
	switch tag {
	case "#EXTINF":
		p.next.length = seconds(value)
	case "#EXT-X-TARGETDURATION":
		p.target = max(seconds(value), time.Second)
	case "#EXT-X-MEDIA-SEQUENCE":
		p.first = number(value)
	case "#EXT-X-PROGRAM-DATE-TIME":
		p.next.start = date(value)
	case "#EXT-X-BYTERANGE":
		length, offset, placed := strings.Cut(value, "@")
		if placed {
			p.offset = number(offset)
		}
		p.next.part = &byteRange{p.offset, number(length)}
		p.offset += number(length)
	case "#EXT-X-GAP":
		p.next.gap = true
	case "#EXT-X-PLAYLIST-TYPE":
		p.grows, p.ended = true, p.ended || value == "VOD"
	case "#EXT-X-ENDLIST":
		p.ended = true
	case "#EXT-X-STREAM-INF":
		p.variant = &variant{audio: attributes(value)["AUDIO"], bandwidth: number(attributes(value)["BANDWIDTH"])}
	case "#EXT-X-MEDIA":
		if a := attributes(value); a["TYPE"] == "AUDIO" {
			apart, met := p.apart[a["GROUP-ID"]]
			p.apart[a["GROUP-ID"]] = (apart || !met) && a["URI"] != ""
		}
	case "#EXT-X-MAP":
		return errFMP4
	case "#EXT-X-KEY":
		if method := attributes(value)["METHOD"]; method != "NONE" {
			return UnusableError(fmt.Sprintf("its segments are encrypted with %.20q, and only clear ones can be played", method))
		}
	}
	return nil
}

func attributes(list string) map[string]string {
	found := map[string]string{}
	for _, m := range attribute.FindAllStringSubmatch(list, -1) {
		found[m[1]] = strings.Trim(m[2], `" `)
	}
	return found
}

// number is zero for what is none.
func number(text string) int64 {
	n, _ := strconv.ParseUint(strings.TrimSpace(text), 10, 62)
	return int64(n)
}

func seconds(text string) time.Duration {
	text, _, _ = strings.Cut(text, ",")
	if n, _ := strconv.ParseFloat(strings.TrimSpace(text), 64); n > 0 && n < 3600 {
		return time.Duration(n * float64(time.Second)).Round(time.Microsecond)
	}
	return 0
}

// date is zero for what is none. FFmpeg writes its zone without a colon, and some write none.
func date(text string) time.Time {
	for _, zone := range []string{"Z07:00", "Z0700", "Z07", ""} {
		if t, err := time.Parse("2006-01-02T15:04:05"+zone, text); err == nil && t.Year() >= 2000 && t.Year() < 2200 {
			return t.UTC()
		}
	}
	return time.Time{}
}

// best returns the variant with the most bandwidth, of those that have their own sound.
func (p *playlist) best() (string, error) {
	whole := slices.DeleteFunc(slices.Clone(p.variants), func(v variant) bool { return p.apart[v.audio] })
	if len(whole) == 0 {
		return "", UnusableError("its sound is in a separate playlist, and only segments with both sound and picture can be played")
	}
	return p.resolve(slices.MaxFunc(whole, func(a, b variant) int { return cmp.Compare(a.bandwidth, b.bandwidth) }).uri)
}

func (p *playlist) resolve(uri string) (string, error) {
	u, err := p.base.Parse(uri)
	if err != nil {
		return "", UnusableError("its playlist names a URL that cannot be read")
	}
	return u.String(), nil
}
