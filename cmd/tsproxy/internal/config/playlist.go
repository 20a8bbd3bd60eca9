package config

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/tsproxy/tsproxy/internal/catchup"
	"github.com/tsproxy/tsproxy/internal/textfile"
	"github.com/tsproxy/tsproxy/proxy"
	"github.com/tsproxy/tsproxy/rtsp"
)

// maxPlaylist bounds a playlist after decompression: some 50,000 entries.
const maxPlaylist = 16 << 20

var (
	attributePattern = regexp.MustCompile(`([\w-]+)=(?:"([^"]*)"|([^\s",]*))`)
	// The name follows the first comma that is not inside quotes.
	entryPattern = regexp.MustCompile(`^#EXTINF:((?:[^",]|"[^"]*")*),(.*)$`)
)

// readPlaylist adds the channels of an M3U file to those given.
func readPlaylist(path string, channels []proxy.Channel) ([]proxy.Channel, []string, error) {
	text, err := textfile.ReadAtMost(path, maxPlaylist)
	if err != nil {
		return nil, nil, err
	}
	p := playlist{path: path, channels: channels, suffixes: map[string]int{}}
	if p.parse(string(text)); len(p.channels) == len(channels) {
		return nil, nil, fmt.Errorf("%s has no channel that can be played; each needs an rtsp://, rtp:// or udp:// line", path)
	}
	return p.channels, p.warnings, nil
}

type playlist struct {
	path     string
	line     int
	channels []proxy.Channel
	suffixes map[string]int // the last given to each name that is taken
	warnings []string
}

func (p *playlist) warn(format string, args ...any) {
	p.warnings = append(p.warnings, fmt.Sprintf("%s:%d: ", p.path, p.line)+fmt.Sprintf(format, args...))
}

func (p *playlist) parse(text string) {
	for _, c := range p.channels {
		p.suffixes[c.Name] = 1
	}
	var header, attributes, name string
	for line := range strings.Lines(text) {
		p.line++
		switch line = strings.TrimSpace(line); {
		case strings.HasPrefix(line, "#EXTM3U"):
			header = line
		case strings.HasPrefix(line, "#EXTINF:"):
			attributes, name = line, ""
			if m := entryPattern.FindStringSubmatch(line); m != nil {
				attributes, name = m[1], m[2]
			}
		case line != "" && line[0] != '#':
			p.add(parseAttributes(header+" "+attributes), name, line)
			attributes, name = "", ""
		}
	}
}

// parseAttributes lets later ones win, so that the header gives the defaults.
func parseAttributes(text string) map[string]string {
	attributes := map[string]string{}
	for _, m := range attributePattern.FindAllStringSubmatch(text, -1) {
		attributes[strings.ToLower(m[1])] = strings.TrimSpace(m[2] + m[3])
	}
	return attributes
}

func (p *playlist) add(attributes map[string]string, title, source string) {
	tidy := func(name string) string {
		return strings.Trim(strings.Join(strings.FieldsFunc(name, unicode.IsControl), " "), "/ ")
	}
	title = tidy(title)
	name := cmp.Or(title, tidy(attributes["tvg-name"]), tidy(attributes["tvg-id"]), "channel")
	source, _, _ = strings.Cut(source, "|")
	if err := (rtsp.Source{URL: source}).Check(); err != nil {
		p.warn("%q is left out: %v", name, err)
		return
	}
	c := proxy.Channel{Name: p.unique(name), Source: source, Archive: p.archive(attributes, source)}
	names := slices.DeleteFunc([]string{attributes["tvg-id"], attributes["tvg-name"], name}, func(name string) bool { return name == "" })
	c.GuideID, c.GuideNames = names[0], names[1:]
	if text := attributes["tvg-shift"]; text != "" {
		hours, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
		if err != nil || math.IsNaN(hours) || math.Abs(hours) > 24*7 {
			p.warn("tvg-shift=%q is not a number of hours, and is ignored", text)
		} else {
			c.GuideShift = time.Duration(hours * float64(time.Hour))
		}
	}
	p.channels = append(p.channels, c)
}

func (p *playlist) unique(name string) string {
	candidate := name
	for p.suffixes[candidate] > 0 {
		p.suffixes[name]++
		candidate = fmt.Sprint(name, "-", p.suffixes[name])
	}
	p.suffixes[candidate] = 1
	return candidate
}

// archive turns Kodi's catch-up attributes into a channel's archive setting.
func (p *playlist) archive(attributes map[string]string, source string) string {
	template, _, _ := strings.Cut(attributes["catchup-source"], "|")
	switch mode := strings.ToLower(cmp.Or(attributes["catchup"], attributes["catchup-type"])); {
	case mode == "disabled":
		return "none"
	case mode == "shift", mode == "timeshift":
		template = "?utc={utc}&lutc={lutc}"
	case mode == "append" && template != "" && strings.IndexAny(template, "?&") != 0:
		template = source + template
	case template == "":
		return ""
	}
	if catchup.Check(template) != nil || rtsp.IsMulticast(source) && !strings.HasPrefix(template, "rtsp") {
		p.warn("the catch-up source is ignored: it is not an RTSP URL with known placeholders")
		return ""
	}
	return template
}
