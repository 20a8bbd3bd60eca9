package measure

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/pion/rtp"

	"github.com/tsproxy/tsproxy/internal/media"
	"github.com/tsproxy/tsproxy/internal/player"
)

// probe sets a session up, pauses so as not to fall in step with the server's
// packets, and plays.
func probe(ctx context.Context, address player.Address, receiver *player.Receiver, pause time.Duration, forAccess bool) (sample, error) {
	p, err := player.Open(ctx, address, player.Options{Receiver: receiver})
	if err != nil {
		return sample{}, err
	}
	leave := sync.OnceValue(p.Close)
	defer leave()
	w := newWatch(p.Tracks)
	for track := range p.Tracks {
		if err := p.Setup(ctx, track, func(packet player.Packet) { w.take(track, packet) }); err != nil {
			return sample{}, err
		}
	}
	if err := Sleep(ctx, pause); err != nil {
		return sample{}, err
	}
	sent, err := p.Play(ctx)
	if err != nil {
		return sample{}, err
	}
	awaited, what := w.flowing, "packet"
	if forAccess {
		awaited, what = w.settled, "random-access point"
	}
	select {
	case <-awaited:
	case <-time.After(player.Patience):
		return sample{}, fmt.Errorf("no %s arrived within %v of PLAY", what, player.Patience)
	case <-ctx.Done():
		return sample{}, ctx.Err()
	}
	leave()
	got := sample{first: w.first.Sub(sent), opaque: w.opaque}
	if w.access != 0 {
		got.access = max(w.access.Sub(sent), 1)
	}
	return got, nil
}

// A watch notes when a session's first packet and random-access point arrive.
type watch struct {
	flowing, settled chan struct{}
	primary          int  // the track whose key frames count
	opaque           bool // their format is not known

	mu            sync.Mutex
	finder        *media.Finder // nil once settled
	first, access player.Instant
}

func newWatch(tracks []player.Track) *watch {
	primary := max(slices.IndexFunc(tracks, func(t player.Track) bool { return t.Video }), 0)
	w := &watch{flowing: make(chan struct{}), settled: make(chan struct{}), primary: primary}
	switch t := tracks[primary]; strings.ToUpper(t.Encoding) {
	case "MP2T", "H264", "H265":
		w.finder = media.NewFinder(t.Encoding, t.Parameters, func(string) {})
	default:
		w.opaque = true
		close(w.settled)
	}
	return w
}

func (w *watch) take(track int, p player.Packet) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.first == 0 {
		w.first = p.Arrival
		close(w.flowing)
	}
	w.first = min(w.first, p.Arrival) // tracks are not read in order of arrival
	var packet rtp.Packet
	if track != w.primary || w.finder == nil || packet.Unmarshal(p.Data) != nil {
		return
	}
	points := w.finder.Scan(media.Payload{At: time.Duration(p.Arrival), Timestamp: packet.Timestamp, Data: packet.Payload})
	// A finder that has waited long offers any packet as a start. Taking that
	// would cut the longest waits out of the figures.
	if len(points) > 0 && !points[0].Anywhere {
		w.access, w.finder = p.Arrival, nil
		close(w.settled)
	}
}
