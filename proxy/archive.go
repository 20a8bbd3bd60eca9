package proxy

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/rtsp"
)

// archive is what is known of a source's past.
type archive int

const (
	archiveUnknown archive = iota
	archiveWorks
	archiveNone
)

const (
	statusBadRange = 457
	// nearLive is how close to now a feed may start and still be the live stream.
	nearLive = 3 * time.Second
)

// errNoPast means that the source is well, but does not have the position.
var errNoPast = errors.New("the source does not have that position")

func (ch *channel) setArchive(a archive) {
	ch.archive = a
	ch.store.SetRefetchable(a == archiveWorks)
}

// refusedPast interprets a failure to play from the past, and learns from it.
func (ch *channel) refusedPast(err error) error {
	var refused *rtsp.Error
	if errors.Is(err, errOtherTracks) {
		return fmt.Errorf("%w: %w", errNoPast, err)
	}
	if !errors.As(err, &refused) || refused.Method != "PLAY" && !ch.config.templated() {
		return err
	}
	// These say that the source is in trouble, not what it can do.
	if slices.Contains([]int{453, 500, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout}, refused.Status) {
		return err
	}
	if ch.archive == archiveUnknown && refused.Status != statusBadRange {
		ch.setArchive(archiveNone)
	}
	return fmt.Errorf("%w: %w", errNoPast, err)
}

// startOfPast returns the broadcast time at which a feed that was asked for the
// past began. A source that does not know Range: clock= plays live instead.
func (ch *channel) startOfPast(asked cache.Instant, said, now time.Time) (cache.Instant, error) {
	if said.IsZero() {
		if ch.archive == archiveWorks {
			return asked, nil
		}
		ch.setArchive(archiveNone)
		return 0, errNoPast
	}
	start := cache.InstantOf(said)
	behind := cache.InstantOf(now.Add(ch.skew)).Sub(start)
	switch {
	case behind < nearLive && start.Sub(asked) > nearLive:
		return 0, errNoPast
	case behind > 2*nearLive && ch.archive == archiveUnknown && start.Sub(asked).Abs() < longestGOP:
		ch.setArchive(archiveWorks)
	}
	return start, nil
}
