package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/config"
)

// A failed download is tried again soon, since a node often starts before its
// network is up, and then ever less often.
const (
	firstRetry = time.Second
	lastRetry  = time.Minute
)

// playlists downloads those that are at URLs, and knows when to do so again.
type playlists struct {
	log       *slog.Logger
	downloads config.Downloads
	retry     time.Duration    // zero after a success
	due       <-chan time.Time // nil for never
}

// complete returns s with the channels of the last good copy of each playlist.
func (p *playlists) complete(ctx context.Context, s config.Settings) (config.Settings, error) {
	s, failures, err := p.downloads.Complete(ctx, s)
	wait := s.PlaylistRefresh
	if len(failures) == 0 && err == nil {
		p.retry = 0
	} else if p.retry = min(max(firstRetry, 2*p.retry), lastRetry); wait == 0 || p.retry < wait {
		wait = p.retry
	}
	if p.due = nil; wait > 0 {
		p.due = time.After(wait)
	}
	if ctx.Err() == nil {
		for _, failure := range failures {
			p.log.Warn("cannot download a playlist; keeping its last good copy, if any", "error", failure, "again_in", wait)
		}
	}
	return s, err
}

// completeReload refuses a new playlist that does not arrive. It may be one
// that has moved, whose viewers would lose their channels.
func (p *playlists) completeReload(ctx context.Context, s, old config.Settings) (config.Settings, error) {
	before := *p
	s, err := p.complete(ctx, s)
	if i := slices.IndexFunc(s.Awaited, func(name string) bool { return !slices.Contains(old.Awaited, name) }); err == nil && i >= 0 {
		err = fmt.Errorf("the playlist %s is new, and could not be downloaded", s.Awaited[i])
	}
	if err != nil {
		*p = before
	}
	return s, err
}

// await returns the first settings that have something to serve, or idle ones
// if ctx ends. Playlists that are missing then are still tried again.
func (p *playlists) await(ctx context.Context, load func() (config.Settings, error), hangUps <-chan os.Signal) (config.Settings, error) {
	s, err := load()
	for err == nil {
		if s, err = p.complete(ctx, s); err != nil || !s.Idle() {
			break
		}
		if isSuccessor() {
			return s, errors.New("there is nothing to serve until a playlist arrives")
		}
		p.log.Warn("there is nothing to serve until a playlist arrives")
		tellSystemd("READY=1")
		select {
		case <-p.due:
		case <-hangUps:
			if next, err := load(); err != nil {
				p.log.Error("cannot reload; the old settings stay", "error", err)
			} else {
				s = next
			}
		case <-ctx.Done():
			return s, nil
		}
	}
	return s, err
}
