// Package config reads a node's configuration file, and the playlists and secrets
// that it names. Every error names the file, the line, the cause and a remedy.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/download"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/internal/yamlfile"
	"github.com/tsproxy/tsproxy/proxy"
)

const (
	// argumentKeep is the keep of a channel given as NAME=URL, unless the defaults have one.
	argumentKeep        = 10 * time.Minute
	defaultGuideRefresh = time.Hour
	defaultDrain        = 3 * time.Second
	defaultMemory       = 1 << 30
)

// Settings are all that the daemon runs by.
type Settings struct {
	Proxy        proxy.Config  // without its guide and logger
	HTTP         admin.Options // with no address for none
	Guides       []string      // files and URLs, in the order in which they are asked
	GuideOptions epg.Options
	// PlaylistRefresh is how often playlists at URLs are downloaded again, or zero.
	PlaylistRefresh time.Duration
	Drain           time.Duration
	LogJSON         bool
	// Warnings tell of playlist entries that cannot be used as they are.
	Warnings []string
	// Flaws fail a check, but do not stop a node: it serves without what they name.
	Flaws []error
	// Awaited names the playlists at URLs whose channels are still missing.
	Awaited []string

	// fixed is what a reload cannot change.
	fixed  map[string]string
	inputs *inputs
	// namedBy has the playlist at a URL that has named a guide.
	namedBy map[string]string
}

// OptionsOf returns those for one of the Guides.
func (s Settings) OptionsOf(guide string) epg.Options {
	options := s.GuideOptions
	options.NamedBy = s.namedBy[guide]
	return options
}

// inputs are the files as Load found them. Channels are made from them again
// when a download arrives, so that an edit takes effect only at a reload.
type inputs struct {
	*file
	source *yamlfile.File
	files  map[string]playlistCopy // by path
}

// Idle reports whether there is nothing to serve until a playlist arrives.
func (s Settings) Idle() bool {
	return len(s.Proxy.Channels) == 0 && s.Proxy.Origin == "" && s.Proxy.Transparent == nil
}

// Overrides are settings from the command line, which win over the file's.
type Overrides struct {
	Listen, HTTP, LogFormat string
	Memory                  units.Bytes
	Channels                []string // NAME=URL
	Playlist                string   // in addition to the file's
}

// Load reads and checks the file at path, if there is one. It dials nothing, and
// leaves playlists at URLs to [Downloads.Complete].
func Load(path string, overrides Overrides) (Settings, error) {
	f := file{Memory: defaultMemory, GuideRefresh: units.Duration(defaultGuideRefresh), Drain: units.Duration(defaultDrain)}
	var source *yamlfile.File
	var err error
	if path != "" {
		if source, err = yamlfile.Load(path, &f); err != nil {
			return Settings{}, err
		}
	}
	if err := f.override(overrides); err != nil {
		return Settings{}, err
	}
	var s Settings
	if err = f.revealSecrets(source); err == nil {
		s, err = f.settings(source)
	}
	return s, locate(source, err)
}

// locate adds the file and the line to an error that blames a key.
func locate(source *yamlfile.File, err error) error {
	if wrong, ok := errors.AsType[*proxy.ConfigError](err); ok {
		return source.Errorf("$."+wrong.Key, "%v", wrong)
	}
	return err
}

// listKey names an item of a key that takes one value or several.
func listKey(source *yamlfile.File, key string, i int) string {
	if item := fmt.Sprintf("%s[%d]", key, i); source.Has("$." + item) {
		return item
	}
	return key
}

// locations resolves the paths among files and URLs, and drops empty ones and repeats.
func locations(source *yamlfile.File, written []string) (resolved []string) {
	for _, location := range written {
		if !download.IsURL(location) {
			location = source.Resolve(location)
		}
		if location != "" && !slices.Contains(resolved, location) {
			resolved = append(resolved, location)
		}
	}
	return resolved
}

func (f *file) override(o Overrides) error {
	f.Listen, f.HTTP, f.Memory = cmp.Or(o.Listen, f.Listen), cmp.Or(o.HTTP, f.HTTP), cmp.Or(o.Memory, f.Memory)
	f.LogFormat = lowerWord(cmp.Or(o.LogFormat, f.LogFormat, "text"))
	if o.Playlist != "" {
		f.Playlist = append(f.Playlist, o.Playlist)
	}
	for _, argument := range o.Channels {
		name, url, ok := strings.Cut(argument, "=")
		if !ok || strings.Contains(name, "://") {
			return errors.New("a channel on the command line needs a name; write it like one=rtsp://origin.example/one")
		}
		keep := cmp.Or(f.Defaults.Keep, new(units.Duration(argumentKeep)))
		f.Channels = append(f.Channels, channel{name, url, channelKeys{Keep: keep}})
	}
	return nil
}

func wrong(key, format string, args ...any) error {
	return &proxy.ConfigError{Key: key, Err: fmt.Errorf(format, args...)}
}

func (f *file) settings(source *yamlfile.File) (s Settings, err error) {
	s = Settings{
		HTTP: admin.Options{Address: f.HTTP, Token: f.HTTPToken, Pprof: f.Pprof}, Drain: time.Duration(f.Drain),
		PlaylistRefresh: time.Duration(f.PlaylistRefresh), inputs: &inputs{file: f, source: source},
		GuideOptions: epg.Options{Refresh: time.Duration(f.GuideRefresh), MaxSize: int64(f.Limits.GuideSize)},
		fixed:        f.fixed(source),
	}
	if s.HTTP.ChannelMetrics, s.LogJSON = f.ChannelMetrics, f.LogFormat == "json"; !s.LogJSON && f.LogFormat != "text" {
		return s, wrong("log_format", "%q is not known; use text or json", f.LogFormat)
	}
	f.Guide, f.Playlist = locations(source, f.Guide), locations(source, f.Playlist)
	if s.GuideOptions.Zone, err = zone("guide_zone", f.GuideZone); err != nil {
		return s, err
	}
	if f.HTTP != "" {
		if err := s.HTTP.Check(); err != nil {
			return s, &proxy.ConfigError{Key: "http", Err: err}
		}
	}
	if s.Proxy, err = f.proxy(source); err != nil {
		return s, err
	}
	if err := s.inputs.readPlaylists(); err != nil {
		return s, err
	}
	return s.withChannels(nil)
}

// withChannels returns s with all that depends on the playlists, and validates it.
func (s Settings) withChannels(downloaded map[string]playlistCopy) (Settings, error) {
	in := s.inputs
	l, err := newLineup(in.file, in.source)
	if err != nil {
		return s, err
	}
	s.Guides, s.Awaited, s.namedBy = slices.Clone(in.Guide), nil, map[string]string{}
	for i, location := range in.Playlist {
		c, found := in.files[location]
		if !found {
			c, found = downloaded[location]
		}
		if !found {
			s.Awaited = append(s.Awaited, download.Name(location))
			continue
		}
		p, err := c.parse(location, in.PlaylistEncoding)
		if err != nil {
			return s, wrong(listKey(in.source, "playlist", i), "%w", err)
		}
		if err := l.addPlaylist(location, p); err != nil {
			return s, err
		}
		if in.PlaylistGuide {
			guides, warnings := ownGuides(location, p)
			for _, guide := range guides {
				if download.IsURL(location) && !slices.Contains(s.Guides, guide) {
					s.namedBy[guide] = location
				}
			}
			s.Guides, l.warnings = locations(nil, append(s.Guides, guides...)), append(l.warnings, warnings...)
		}
	}
	if s.Awaited == nil {
		for _, stray := range l.strays() {
			// A server may drop a channel at any time, and that must not stop the rest.
			if len(downloaded) == 0 {
				return s, stray
			}
			l.flaws = append(l.flaws, locate(in.source, stray))
		}
	}
	s.Proxy.Channels, s.Warnings, s.Flaws = l.channels, l.warnings, l.flaws
	node := s.Proxy
	if s.Awaited != nil && s.Idle() {
		node.Origin = "rtsp://origin.example" // stands in for the channels to come
	}
	return s, node.Validate()
}
