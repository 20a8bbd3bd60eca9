// Package nodefile writes configurations for tsproxy serve. Names and addresses go
// through a YAML encoder, so whatever they hold stays a value.
package nodefile

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"

	"github.com/tsproxy/tsproxy/internal/download"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/textfile"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/lineup"
)

// A Map is a configuration or a part of one, with its keys in order.
type Map = yaml.MapSlice

// LeastMemory is the least that a node accepts.
const LeastMemory units.Bytes = 1 << 20

// Get returns a key's value, or the zero value if it is missing or of another type.
func Get[T any](m Map, key string) (value T) {
	if i := index(m, key); i >= 0 {
		value, _ = m[i].Value.(T)
	}
	return value
}

func index(m Map, key string) int {
	return slices.IndexFunc(m, func(item yaml.MapItem) bool { return item.Key == key })
}

// With returns a copy in which a key has a value.
func With[T any](m Map, key string, value T) Map {
	m = slices.Clone(m)
	if i := index(m, key); i >= 0 {
		m[i].Value = value
		return m
	}
	return append(m, yaml.MapItem{Key: key, Value: value})
}

// Without returns a copy that lacks some keys.
func Without(m Map, keys ...string) Map {
	return slices.DeleteFunc(slices.Clone(m), func(item yaml.MapItem) bool { return slices.Contains(keys, fmt.Sprint(item.Key)) })
}

// Start returns what the user's own files give a node: all of a configuration, or a
// playlist. Their paths hold from any folder, and secrets stay where they are.
func Start(s lineup.Settings) (m Map, err error) {
	if s.File() == "" {
		return nil, nil
	}
	path, err := filepath.Abs(s.File())
	if err != nil || s.Config == "" {
		return With(m, "playlist", path), err
	}
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	if err := yaml.UnmarshalWithOptions(text, &m, yaml.UseOrderedMap()); err != nil {
		return nil, fmt.Errorf("%s: %w", s.Config, err)
	}
	return anchor(m, filepath.Dir(path), false).(Map), nil
}

var secretFile = regexp.MustCompile(`\$\{file:([^/}])`)

// anchor makes the paths within a decoded value absolute.
func anchor(value any, folder string, isPath bool) any {
	switch v := value.(type) {
	case Map:
		for i := range v {
			v[i].Value = anchor(v[i].Value, folder, v[i].Key == "playlist" || v[i].Key == "guide")
		}
	case []any:
		for i := range v {
			v[i] = anchor(v[i], folder, isPath)
		}
	case string:
		if isPath && v != "" && !download.IsURL(v) && !filepath.IsAbs(v) && !strings.HasPrefix(v, "${") {
			return filepath.Join(folder, v)
		}
		return secretFile.ReplaceAllStringFunc(v, func(match string) string {
			return "${file:" + folder + "/" + strings.TrimPrefix(match, "${file:")
		})
	}
	return value
}

// ItemsFor returns an item under channels for each channel: the configuration's own,
// or one that changes the playlist's channel of that name.
func ItemsFor(m Map, channels []sim.Channel) (items []Map) {
	own := map[string]Map{}
	for _, item := range Get[[]any](m, "channels") {
		if keys, ok := item.(Map); ok && index(keys, "name") >= 0 {
			own[lineup.Looks(fmt.Sprint(keys[index(keys, "name")].Value))] = keys
		}
	}
	for _, c := range channels {
		items = append(items, With(own[lineup.Looks(c.Name)], "name", c.Name))
	}
	return items
}

// ItemsAt returns an item for each channel, with its name on a server as its source.
func ItemsAt(server string, channels []sim.Channel) []Map {
	items := ItemsFor(nil, channels)
	for i, c := range channels {
		items[i] = With(items[i], "source", Source(server, c.Name))
	}
	return items
}

// WithKeep returns an item that keeps what a channel does.
func WithKeep(item Map, c sim.Channel) Map {
	if c.MaxWindow > 0 && c.MaxWindow < c.Keep {
		item = With(item, "max_window", units.Duration(c.Keep).String())
	}
	return With(item, "keep", units.Duration(c.Keep).String())
}

// Source returns a channel's address on a server.
func Source(server, name string) string {
	return strings.TrimSuffix(server, "/") + (&url.URL{Path: "/" + name}).EscapedPath()
}

// CheckOrigin blames a setting that is no RTSP server's address.
func CheckOrigin(key, address string) error {
	if u, err := url.Parse(address); err != nil || u.Host == "" || u.Scheme != "rtsp" && u.Scheme != "rtsps" {
		return scenario.Errorf(key, "the configuration needs the origin's address; give it like rtsp://origin.example")
	}
	return nil
}

// Cluster returns the settings with which some hosts form one, under a new key.
func Cluster(hosts []string) Map {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // it never fails
	return With(With(With(nil, "bind", ":7946"), "join", hosts), "key", base64.StdEncoding.EncodeToString(key))
}

// Text writes a configuration under some lines of comment.
func Text(m Map, comments ...string) (string, error) {
	var out strings.Builder
	for _, comment := range comments {
		fmt.Fprintln(&out, "#", report.Printable(comment))
	}
	text, err := yaml.MarshalWithOptions(m, yaml.IndentSequence(true))
	return out.String() + string(text), err
}
