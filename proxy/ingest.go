package proxy

import (
	"cmp"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media"
	"github.com/tsproxy/tsproxy/rtsp"
)

// longLoss is the shortest run of lost packets that is fetched again from an
// archive. Doing so for every lost datagram would restart feeds without end.
const longLoss = 500 * time.Millisecond

var errLongLoss = errors.New("a long run of packets was lost")

// An ingest is the path of a feed's packets into the cache. It runs without the
// node's lock.
type ingest struct {
	writer         *cache.Writer
	flowing, ready chan struct{}
	counts         *counters
	received       *atomic.Int64 // the counter of its kind of source

	clock       *media.Clock
	finder      *media.Finder
	primary     int // the track whose key frames viewers start on
	told        bool
	refetchable bool
	began       time.Time
	packet      cache.Packet
	last        [cache.MaxTracks]cache.Instant // the time of each track's last packet

	bytes      atomic.Int64
	heard      atomic.Int64 // after began
	longestGap atomic.Int64 // between packets, fading
}

func newIngest(f *feed, upstream *rtsp.Feed, told bool, now time.Time) *ingest {
	tracks, counts := upstream.Description.Tracks, &f.channel.node.counts
	primary := primaryTrack(tracks)
	in := &ingest{
		writer: f.writer, flowing: f.flowing, ready: f.ready, counts: counts, received: &counts.fromSources,
		clock:   media.NewClock(clockRates(tracks), primary, f.start, told, now),
		finder:  media.NewFinder(tracks[primary].Encoding, tracks[primary].Parameters),
		primary: primary, told: told, refetchable: f.channel.archive == archiveWorks, began: now,
	}
	if f.Peer != "" {
		in.received = &counts.fromPeers
	}
	for track, timestamp := range upstream.Timestamps {
		in.clock.Anchor(track, timestamp)
	}
	return in
}

func primaryTrack(tracks []rtsp.Track) int {
	return max(0, slices.IndexFunc(tracks, func(t rtsp.Track) bool { return t.Kind == "video" || t.Encoding == "MP2T" }))
}

func clockRates(tracks []rtsp.Track) []int {
	rates := make([]int, len(tracks))
	for i, t := range tracks {
		rates[i] = t.ClockRate
	}
	return rates
}

// Packet implements rtsp.Receiver.
func (in *ingest) Packet(from rtsp.Packet) error {
	heard := int64(from.Arrival.Sub(in.began))
	gap := heard - in.heard.Swap(heard)
	if in.bytes.Load() > 0 {
		// It halves in about a thousand packets.
		in.longestGap.Store(max(gap, in.longestGap.Load()*1499/1500))
	}

	p := &in.packet
	*p = cache.Packet{Track: uint8(from.Track), PayloadType: from.PayloadType, Marker: from.Marker, Payload: from.Payload}
	p.At, p.Timestamp = in.clock.Time(from.Track, from.SSRC, from.Timestamp, from.Arrival)
	if from.Lost > 0 {
		in.counts.lost.Add(int64(from.Lost))
		// Arrivals alone would not do: those of a gathered connection are guessed.
		if in.refetchable && max(time.Duration(gap), p.At.Sub(cmp.Or(in.last[p.Track], p.At))) > longLoss {
			return errLongLoss
		}
	}
	in.last[p.Track] = p.At
	if err := in.writer.Append(*p); err != nil {
		return err
	}
	in.bytes.Add(int64(len(p.Payload)))
	in.received.Add(int64(len(p.Payload)))
	if from.Track == in.primary {
		if access, found := in.finder.Scan(p); found {
			in.writer.MarkAccess(access)
			announce(in.ready)
		}
	}
	announce(in.flowing)
	return nil
}

func announce(event chan struct{}) {
	if !happened(event) {
		close(event)
	}
}

// Report implements rtsp.Receiver.
func (in *ingest) Report(track int, wall time.Time, timestamp uint32) {
	in.clock.Report(track, wall, timestamp)
}

// silentFor reports whether the feed has sent nothing for limit, and for much
// longer than is its habit: a slide show sends once a second.
func (in *ingest) silentFor(now time.Time, limit time.Duration) bool {
	if in.bytes.Load() == 0 {
		limit = max(limit, sourceTimeout)
	}
	habit := min(3*time.Duration(in.longestGap.Load()), longestGOP)
	return now.Sub(in.began)-time.Duration(in.heard.Load()) > max(limit, habit)
}

// rate returns the bytes of memory that a second of the feed takes.
func (in *ingest) rate(now time.Time) int64 {
	const overhead = 1.04 // record headers and the unused ends of chunks
	return int64(overhead * float64(in.bytes.Load()) / now.Sub(in.began).Seconds())
}
