// Package config reads a node's configuration file, and the playlist and secrets
// that it names. Every error names the file, the line, the cause and a remedy.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/internal/yamlfile"
	"github.com/tsproxy/tsproxy/proxy"
)

const (
	// argumentKeep is the keep of a channel given as NAME=URL.
	argumentKeep        = 10 * time.Minute
	defaultGuideRefresh = time.Hour
	defaultDrain        = 3 * time.Second
	defaultMemory       = 1 << 30
)

// Settings are all that the daemon runs by.
type Settings struct {
	Proxy        proxy.Config  // without its guide and logger
	HTTP         admin.Options // with no address for none
	Guide        string        // a file, a URL, or empty
	GuideOptions epg.Options
	Drain        time.Duration
	// Warnings tell of playlist entries that cannot be used as they are.
	Warnings []string

	// fixed is what a reload cannot change.
	fixed string
}

// NeedsRestart reports whether next differs from s in what a reload cannot change.
func (s Settings) NeedsRestart(next Settings) bool { return s.fixed != next.fixed }

// Overrides are settings from the command line, which win over the file's.
type Overrides struct {
	Listen, HTTP string
	Memory       units.Bytes
	Channels     []string // NAME=URL
}

// Load reads and checks the file at path, if there is one. It dials nothing.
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
	if wrong, ok := errors.AsType[*proxy.ConfigError](err); ok {
		err = source.Errorf("$."+wrong.Key, "%v", wrong)
	}
	return s, err
}

func (f *file) override(o Overrides) error {
	f.Listen, f.HTTP, f.Memory = cmp.Or(o.Listen, f.Listen), cmp.Or(o.HTTP, f.HTTP), cmp.Or(o.Memory, f.Memory)
	for _, argument := range o.Channels {
		name, url, ok := strings.Cut(argument, "=")
		if !ok || strings.Contains(name, "://") {
			return errors.New("a channel on the command line needs a name; write it like one=rtsp://origin.example/one")
		}
		f.Channels = append(f.Channels, channel{Name: name, Source: url, Keep: units.Duration(argumentKeep)})
	}
	return nil
}

func wrong(key, format string, args ...any) error {
	return &proxy.ConfigError{Key: key, Err: fmt.Errorf(format, args...)}
}

func (f *file) settings(source *yamlfile.File) (s Settings, err error) {
	s = Settings{
		HTTP: admin.Options{Address: f.HTTP, Token: f.HTTPToken, Pprof: f.Pprof}, Drain: time.Duration(f.Drain),
		Guide: f.Guide, GuideOptions: epg.Options{Refresh: time.Duration(f.GuideRefresh), MaxSize: int64(f.Limits.GuideSize)},
		fixed: fmt.Sprint([]any{f.Listen, f.RTPPort, f.HTTP, f.HTTPToken, f.Pprof, f.Memory, f.Node, f.SessionTimeout, f.TimeZone, f.Policy, f.Cluster, f.Transparent}),
	}
	if f.Guide != "" && !strings.Contains(f.Guide, "://") {
		s.Guide = source.Resolve(f.Guide)
	}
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
	if f.Playlist != "" {
		if s.Proxy.Channels, s.Warnings, err = readPlaylist(source.Resolve(f.Playlist), s.Proxy.Channels); err != nil {
			return s, &proxy.ConfigError{Key: "playlist", Err: err}
		}
	}
	return s, s.Proxy.Validate()
}
