package config

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/m3u"
	"github.com/tsproxy/tsproxy/internal/catchup"
	"github.com/tsproxy/tsproxy/internal/download"
	"github.com/tsproxy/tsproxy/internal/textfile"
	"github.com/tsproxy/tsproxy/internal/yamlfile"
	"github.com/tsproxy/tsproxy/proxy"
	"github.com/tsproxy/tsproxy/rtsp"
)

// apply sets what is given, and leaves the rest.
func (k channelKeys) apply(c *proxy.Channel) {
	if k.Transport != nil {
		c.Transport = lowerWord(*k.Transport)
	}
	if k.Backup != nil {
		c.Backup = m3u.LowerScheme(*k.Backup)
	}
	set(&c.Interface, k.Interface)
	set(&c.Public, k.Public)
	set(&c.Standby, k.Standby)
	set(&c.Keep, (*time.Duration)(k.Keep))
	set(&c.MaxWindow, (*time.Duration)(k.MaxWindow))
	set(&c.SourceTimeout, (*time.Duration)(k.SourceTimeout))
	if k.Archive != nil {
		c.Archive, c.ArchiveDepth = lowerWord(m3u.LowerScheme(*k.Archive)), 0
	}
	set(&c.UserAgent, k.UserAgent)
	set(&c.GuideID, k.GuideID)
}

// lowerWord returns a single word, such as TCP, in small letters, and other text as it is.
func lowerWord(text string) string {
	if strings.TrimFunc(text, unicode.IsLetter) != "" {
		return text
	}
	return strings.ToLower(text)
}

func set[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}

// A lineup puts the channels together. A channel's keys come from its item
// under channels, else from its playlist, else from the defaults.
type lineup struct {
	*file
	source *yamlfile.File

	channels []proxy.Channel
	warnings []string
	flaws    []error
	suffixes map[string]int // the last given to each name that is taken
	changes  map[string]int // the items without a source that have yet to meet their channel, by its looks
}

func newLineup(f *file, source *yamlfile.File) (*lineup, error) {
	l := &lineup{file: f, source: source, suffixes: map[string]int{}, changes: map[string]int{}}
	// The defaults are checked on their own, as no channel may use them yet.
	if _, err := l.checked(l.withDefaults("defaults", "rtsp://origin.example"), "defaults"); err != nil {
		return nil, err
	}
	for i, item := range f.Channels {
		key := itemKey(i)
		if _, changed := l.changes[looks(item.Name)]; changed || l.suffixes[item.Name] > 0 {
			return nil, wrong(key+".name", "%q is taken by an earlier channel; choose another", item.Name)
		}
		if item.Source == "" && item.Name != "" && len(f.Playlist) > 0 {
			l.changes[looks(item.Name)] = i
			continue
		}
		c := l.withDefaults(item.Name, m3u.LowerScheme(item.Source))
		item.apply(&c)
		l.suffixes[c.Name] = 1
		if err := l.add(c, key); err != nil {
			return nil, err
		}
	}
	return l, nil
}

// looks is the same for names that an editor shows alike, whatever their
// kind of space and however their accents are composed.
func looks(name string) string { return norm.NFC.String(strings.Join(strings.Fields(name), " ")) }

func itemKey(i int) string { return fmt.Sprintf("channels[%d]", i) }

func (l *lineup) withDefaults(name, source string) proxy.Channel {
	c := proxy.Channel{Name: name, Source: source}
	l.Defaults.apply(&c)
	// A default that asks the source itself for the past is not meant for a group.
	if rtsp.IsMulticast(source) && (c.Archive == "clock" || catchup.IsQuery(c.Archive)) {
		c.Archive = ""
	}
	// Nor is a mode meant for a source that it does not fit.
	if _, err := catchup.OfMode(c.Archive, source); catchup.IsMode(c.Archive) && (err != nil || rtsp.IsMulticast(source)) {
		c.Archive = ""
	}
	return c
}

func (l *lineup) addPlaylist(location string, p m3u.Playlist) error {
	l.warnings = append(l.warnings, p.Warnings...)
	for _, e := range p.Entries {
		if download.IsURL(location) {
			e.ListedBy = strings.TrimSpace(location)
		}
		if err := l.addEntry(e); err != nil {
			return err
		}
	}
	return nil
}

func (l *lineup) addEntry(e m3u.Entry) error {
	c := l.withDefaults(l.unique(e.Name), e.Source)
	c.GuideNames, c.GuideShift, c.ArchiveDepth, c.Attributes = e.GuideNames, e.GuideShift, e.ArchiveDepth, e.Attributes
	c.ListedBy, c.UserAgent = e.ListedBy, cmp.Or(e.UserAgent, c.UserAgent)
	if e.HasGuideID || c.GuideID == "" {
		c.GuideID = e.GuideID
	}
	if e.Archive != "" {
		c.Archive = e.Archive
	}
	key := "defaults"
	if i, changed := l.changes[looks(c.Name)]; changed {
		delete(l.changes, looks(c.Name))
		key = itemKey(i)
		if l.Channels[i].apply(&c); l.Channels[i].Archive != nil {
			e.BadCatchUp = nil
		}
	}
	switch {
	case e.BadCatchUp == nil:
	case e.Archive == "none":
		l.flaws = append(l.flaws, fmt.Errorf("%s: the catch-up of %q: %w", e.Place, c.Name, e.BadCatchUp))
	default:
		l.warnings = append(l.warnings, fmt.Sprintf("%s: the catch-up of %q is ignored: %v", e.Place, c.Name, e.BadCatchUp))
	}
	return l.add(c, key)
}

func (l *lineup) unique(name string) string {
	candidate := name
	for l.suffixes[candidate] > 0 {
		l.suffixes[name]++
		candidate = fmt.Sprint(name, "-", l.suffixes[name])
	}
	l.suffixes[candidate] = 1
	return candidate
}

func (l *lineup) add(c proxy.Channel, key string) error {
	c, err := l.checked(c, key)
	l.channels = append(l.channels, c)
	return err
}

// checked validates a channel, and blames the place at which the wrong key was
// written: under key, or in the defaults.
func (l *lineup) checked(c proxy.Channel, key string) (proxy.Channel, error) {
	bad, failed := errors.AsType[*proxy.ConfigError]((&proxy.Config{Channels: []proxy.Channel{c}}).Validate())
	if !failed {
		return c, nil
	}
	name := strings.TrimPrefix(bad.Key, itemKey(0))
	// Version 1 served a channel with such a template, and so must this.
	if errors.Is(bad, catchup.ErrUnusable) && key != "defaults" {
		l.flaws = append(l.flaws, locate(l.source, wrong(key+name, "the catch-up of %q: %w", c.Name, bad.Err)))
		c.Archive = "none"
		return l.checked(c, key)
	}
	if key != "defaults" && !l.source.Has("$."+key+name) && l.source.Has("$.defaults"+name) {
		return c, wrong("defaults"+name, "for %q, %w", c.Name, bad.Err)
	}
	return c, &proxy.ConfigError{Key: key + name, Err: bad.Err}
}

// strays returns an error for each item without a source that has changed no channel.
func (l *lineup) strays() (all []error) {
	names := make([]string, len(l.channels))
	for i, c := range l.channels {
		names[i] = c.Name
	}
	for i, item := range l.Channels {
		if _, stray := l.changes[looks(item.Name)]; !stray || item.Source != "" {
			continue
		}
		remedy := "add a source, or take the name from tsproxy check"
		if meant, ok := textfile.Closest(item.Name, names); ok {
			remedy = fmt.Sprintf("add a source, or did you mean %q?", meant)
		}
		all = append(all, wrong(itemKey(i)+".source", "it is missing, and no playlist has a channel %q to change; %s", item.Name, remedy))
	}
	return all
}
