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
	statusWrongState, statusBadRange = 455, 457
	// playseek is how origins that refuse Range: clock= mostly take a time.
	playseek = "?playseek={start:YmdHMS}-{end:YmdHMS}"
	// conclusionLife is how long a source that showed no archive is not asked again.
	conclusionLife = 10 * time.Minute
	// recent is a time that any archive would have. Its refusal says that there is none.
	recent = 2 * time.Minute
	// nearLive is how close to now a feed may start and still be the live stream.
	nearLive = 3 * time.Second
)

// errNoPast means that the source is well, but does not have the position.
var errNoPast = errors.New("the source does not have that position")

// errAskAgain means that the source may have the position under another URL.
var errAskAgain = errors.New("the source does not take Range: clock=")

// resetArchive forgets all but what the configuration says.
func (ch *channel) resetArchive() {
	ch.template = ""
	switch ch.config.Archive {
	case "auto":
		ch.setArchive(archiveUnknown)
	case "none":
		ch.setArchive(archiveNone)
	case "clock":
		ch.setArchive(archiveWorks)
	default:
		ch.template = ch.config.Archive
		ch.setArchive(archiveWorks)
	}
}

func (ch *channel) setArchive(a archive) {
	ch.archive, ch.concluded = a, time.Now()
	ch.store.SetRefetchable(a == archiveWorks)
}

// refusedPast interprets a failure to play from the past, and learns from it.
func (ch *channel) refusedPast(err error, behind time.Duration) error {
	var refused *rtsp.Error
	if errors.Is(err, errOtherTracks) {
		return fmt.Errorf("%w: %w", errNoPast, err)
	}
	if !errors.As(err, &refused) || refused.Method != "PLAY" && ch.template == "" {
		return err
	}
	// These say that the source is in trouble, not what it can do.
	if slices.Contains([]int{statusNoBandwidth, http.StatusInternalServerError, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout}, refused.Status) {
		return err
	}
	if refused.Status == statusWrongState && ch.config.Archive == "auto" && ch.template == "" {
		ch.template = playseek
		ch.setArchive(archiveUnknown)
		return errAskAgain
	}
	if ch.archive == archiveUnknown && refused.Status != statusBadRange && (behind < recent || refused.Status == statusWrongState) {
		ch.setArchive(archiveNone)
	}
	return fmt.Errorf("%w: %w", errNoPast, err)
}

// ranDry notes where a feed fell silent or lost a long run. If a feed from the
// archive does so where another has, the archive has the same hole.
func (ch *channel) ranDry(f *feed) {
	const remembered = 16
	ch.refresh()
	s, flowed := ch.segment(f.segment)
	switch {
	case !flowed:
	case f.from != 0 && near(ch.stops, s.Head):
		ch.holes = append(ch.holes[max(0, len(ch.holes)-remembered):], s.Head)
	default:
		ch.stops = append(ch.stops[max(0, len(ch.stops)-remembered):], s.Head)
	}
}

func near(times []cache.Instant, t cache.Instant) bool {
	return slices.ContainsFunc(times, func(other cache.Instant) bool { return other.Sub(t).Abs() < toldOverlap/2 })
}

// startOfPast returns the broadcast time at which a feed that was asked for the
// past began. A source that does not know Range: clock= plays live instead.
func (ch *channel) startOfPast(asked cache.Instant, upstream *rtsp.Feed, now time.Time) (cache.Instant, error) {
	said, d := upstream.Start, upstream.Description
	if ch.template == playseek && (d.Length > 0 || d.Archive) {
		ch.setArchive(archiveWorks) // it has described a recording
	}
	if said.IsZero() {
		if ch.archive == archiveWorks {
			return asked, nil
		}
		ch.log.Info("the source does not confirm Range: clock=, so it is taken to have no archive; if it has one, set archive: clock")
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
