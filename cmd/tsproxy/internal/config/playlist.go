package config

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/m3u"
	"github.com/tsproxy/tsproxy/internal/download"
	"github.com/tsproxy/tsproxy/internal/textfile"
)

const (
	// maxPlaylist bounds a playlist after decompression: some 50,000 entries.
	maxPlaylist = 16 << 20
	// maxOwnGuides bounds the downloads that one playlist can set off.
	maxOwnGuides    = 8
	playlistTimeout = 20 * time.Second
)

var playlistExtensions = []string{".m3u", ".m3u8"}

// A playlistCopy is a playlist as it came. It is kept undecoded, since a reload
// may name another encoding.
type playlistCopy struct {
	data    []byte
	charset string
	version download.Version
}

func (c playlistCopy) parse(location, encoding string) (m3u.Playlist, error) {
	name := download.Name(location)
	// Servers call anything UTF-8, so only another name tells something.
	if encoding == "" && textfile.CheckEncoding(c.charset) == nil && !strings.HasPrefix(strings.ToLower(c.charset), "utf") {
		encoding = c.charset
	}
	text, guessed, err := textfile.FromLegacy(c.data, encoding)
	if err != nil {
		return m3u.Playlist{}, fmt.Errorf("%s: %w", name, err)
	}
	p := m3u.Parse(name, string(text))
	if len(p.Entries) == 0 {
		return p, fmt.Errorf("%s has no channel that can be played; each needs an rtsp://, http://, rtp:// or udp:// line", name)
	}
	if guessed != "" {
		p.Warnings = slices.Insert(p.Warnings, 0,
			fmt.Sprintf("%s is not UTF-8, and its encoding was guessed to be %s; name it with playlist_encoding", name, guessed))
	}
	return p, nil
}

// ownGuides returns the guides that a playlist names. One that was downloaded
// may name only what can be downloaded, and so no file of this machine.
func ownGuides(location string, p m3u.Playlist) (guides, warnings []string) {
	name := download.Name(location)
	for i, guide := range p.Guides {
		if i == maxOwnGuides {
			return guides, append(warnings, fmt.Sprintf("%s names %d guides; only the first %d are read", name, len(p.Guides), i))
		}
		if !download.IsURL(location) && !download.IsURL(guide) {
			if !filepath.IsAbs(guide) {
				guide = filepath.Join(filepath.Dir(location), guide)
			}
			guides = append(guides, guide)
			continue
		}
		if base, err := url.Parse(strings.TrimSpace(location)); err == nil && !download.IsURL(guide) {
			if whole, err := base.Parse(guide); err == nil {
				guide = whole.String()
			}
		}
		if err := download.Check(guide); err != nil {
			warnings = append(warnings, fmt.Sprintf("%s: its guide is ignored: %v", name, err))
			continue
		}
		guides = append(guides, guide)
	}
	return guides, warnings
}

// Downloads holds the last good copy of each playlist at a URL. The zero value has none.
type Downloads struct{ copies map[string]playlistCopy }

// Complete downloads the playlists that s has at URLs, and returns s with their
// channels. Each failure leaves that playlist's last good copy, if there is one.
func (d *Downloads) Complete(ctx context.Context, s Settings) (_ Settings, failures []error, err error) {
	locations := slices.DeleteFunc(slices.Clone(s.inputs.Playlist), func(location string) bool { return !download.IsURL(location) })
	fresh, failures := make([]playlistCopy, len(locations)), make([]error, len(locations))
	var fetching sync.WaitGroup
	for i, location := range locations {
		fetching.Go(func() { fresh[i], failures[i] = d.copies[location].renewed(ctx, location, s.inputs.PlaylistEncoding) })
	}
	fetching.Wait()

	copies := map[string]playlistCopy{}
	for i, location := range locations {
		if fresh[i].data != nil {
			copies[location] = fresh[i]
		}
	}
	if s, err = s.withChannels(copies); err == nil {
		d.copies = copies
	}
	return s, slices.DeleteFunc(failures, func(err error) bool { return err == nil }), locate(s.inputs.source, err)
}

// renewed returns the server's playlist if it is new and usable, and otherwise c.
func (c playlistCopy) renewed(ctx context.Context, location, encoding string) (playlistCopy, error) {
	file, err := download.Get(ctx, location, "", c.version, playlistTimeout)
	if errors.Is(err, download.ErrUnchanged) {
		return c, nil
	}
	next := playlistCopy{charset: file.Charset, version: file.Version}
	if err == nil {
		defer file.Close()
		next.data, err = textfile.Unpack(file, maxPlaylist, playlistExtensions...)
	}
	if err != nil {
		return c, fmt.Errorf("%s: %w", download.Name(location), err)
	}
	if _, err := next.parse(location, encoding); err != nil {
		return c, err
	}
	return next, nil
}

// readPlaylists reads those that are files, and checks the URLs of the others.
func (in *inputs) readPlaylists() (err error) {
	if err := textfile.CheckEncoding(cmp.Or(in.PlaylistEncoding, "utf-8")); err != nil {
		return wrong("playlist_encoding", "%w", err)
	}
	if refresh := time.Duration(in.PlaylistRefresh); refresh != 0 && refresh < time.Second {
		return wrong("playlist_refresh", "%v is too short; give at least 1s, or 0 for never", refresh)
	}
	in.files = map[string]playlistCopy{}
	for i, location := range in.Playlist {
		var c playlistCopy
		if download.IsURL(location) {
			err = download.Check(location)
		} else if c.data, err = textfile.ReadUnpacked(location, maxPlaylist, playlistExtensions...); err == nil {
			in.files[location] = c
		}
		if err != nil {
			return wrong(listKey(in.source, "playlist", i), "%w", err)
		}
	}
	return nil
}
