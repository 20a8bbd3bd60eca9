package proxy

import (
	"errors"
	"math"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/health"
	"github.com/tsproxy/tsproxy/internal/media"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/normalise"
	"github.com/tsproxy/tsproxy/internal/rtsp/client"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

const (
	// longLoss is the shortest run of lost packets that is fetched again from an
	// archive. Doing so for every lost datagram would restart feeds without end.
	longLoss = 500 * time.Millisecond
	// unusableAfter is how long a feed may send nothing but what is discarded.
	unusableAfter = 2 * time.Second
	// largestPayload fits in a datagram behind an RTP header.
	largestPayload = 65507 - 12
)

var errLongLoss = errors.New("a long run of packets was lost")

// An ingest takes a feed's packets from the normaliser into the cache. It runs
// without the channel's lock.
type ingest struct {
	*normalise.Normaliser
	channel  *channel
	feed     *feed
	writer   *cache.Writer
	tap      tap
	received *atomic.Int64 // the counter of its kind of source
	primary  uint8
	monitor  *health.Monitor
	isTS     bool // its primary track
	timing   core.Timing
	began    time.Duration // by core.Now.Up

	zero    [cache.MaxTracks]uint32        // each track's timestamp at the start
	last    [cache.MaxTracks]time.Duration // the time of each track's last packet
	arrival time.Duration                  // of the last packet
	due     time.Duration                  // likewise
	offset  time.Duration                  // from due time to broadcast time
	habit   time.Duration                  // the longest recent silence
	failure error

	flowing, keyed bool
	key            time.Duration // when the last key frame was due
	since          time.Duration // when the first packet was
	stored         int64         // in bytes of memory

	pulse struct{ heard, alive, habit, rate, gop atomic.Int64 }
}

func (in *ingest) begin(f *feed, timing core.Timing, now core.Now) {
	in.writer, in.received, in.timing, in.began = f.Writer.(*cache.Writer), in.channel.node.counts.from(f.Peer), timing, now.Up
	in.tap = f.tap()
	described := normalFeed(f.upstream)
	described.Began, described.Behind = started.Add(now.Up), now.Wall.Sub(timing.Start)
	described.Parity, described.Paired = f.upstream.MayHaveParity(), f.paired
	for i := range described.Tracks {
		if f.upstream.TakesNacks(i) {
			described.Tracks[i].Nack, described.Tracks[i].Repaired = true, f.upstream.Description.Tracks[i].Feedback().Repaired
			f.mends.Store(true)
		}
	}
	if f.From != 0 {
		described.Start = normalise.Past
	} else if timing.Told {
		described.Start = normalise.Told
	}
	for i, t := range described.Tracks {
		in.zero[i] = timing.Start.Ticks(t.ClockRate)
	}
	in.Normaliser, in.primary = normalise.New(described, in), uint8(described.Primary)
	in.monitor, in.isTS = health.NewMonitor(&in.channel.measures, f.From == 0), described.Tracks[in.primary].Encoding == "MP2T"
}

func normalFeed(upstream *client.Feed) normalise.Feed {
	f := normalise.Feed{Tracks: normalTracks(upstream.Description.Tracks), Timestamps: upstream.Timestamps, Stream: upstream.IsCarried()}
	for _, track := range upstream.Missing {
		f.Tracks[track].Missing = true
	}
	f.Primary = normalise.Primary(f.Tracks)
	return f
}

func normalTracks(tracks []wire.Track) []normalise.Track {
	normal := make([]normalise.Track, len(tracks))
	for i, t := range tracks {
		normal[i] = normalise.Track{
			Video: t.Kind == "video", Encoding: t.Encoding, Parameters: t.Parameters, ClockRate: t.ClockRate, PayloadTypes: t.PayloadTypes(),
		}
	}
	return normal
}

func primaryTrack(tracks []wire.Track) int { return normalise.Primary(normalTracks(tracks)) }

func clockRates(tracks []wire.Track) []int {
	rates := make([]int, len(tracks))
	for i, t := range tracks {
		rates[i] = t.ClockRate
	}
	return rates
}

// Media implements client.Sink.
func (in *ingest) Media(track int, data []byte, arrival time.Time) error {
	if in.failure != nil {
		return in.failure
	}
	return in.Normaliser.Media(track, data, arrival)
}

// Report implements client.Sink.
func (in *ingest) Report(track int, wall time.Time, timestamp uint32) {
	in.pulse.alive.Store(int64(time.Since(started)))
	in.Normaliser.Report(track, wall, timestamp)
}

// Packet implements normalise.Sink.
func (in *ingest) Packet(p *normalise.Packet) error {
	if len(p.Payload) > largestPayload {
		in.Discard(normalise.Unreadable)
		return nil
	}
	if p.Lost > 0 {
		in.channel.node.counts.lost.Add(int64(p.Lost))
		// Arrivals alone would not do: those of a gathered connection are guessed.
		if in.timing.Refetchable && in.flowing && max(p.Arrival-in.arrival, p.At-in.last[p.Track]) > longLoss {
			in.failure = errLongLoss
		}
	}
	if in.failure != nil {
		return in.failure
	}
	if offset := p.At - p.Due; offset != in.offset && in.flowing {
		in.writer.Leap(offset - in.offset)
	}
	if err := in.tap.append(in.writer, cache.Packet{
		At: in.timing.Start.Add(p.At), Timestamp: in.zero[p.Track] + p.Timestamp,
		Track: uint8(p.Track), PayloadType: p.PayloadType, Marker: p.Marker, Lost: uint8(min(p.Lost, math.MaxUint8)), Payload: p.Payload,
	}, p, in.began); err != nil {
		return err
	}
	in.monitor.Packet(p.Payload, in.isTS && p.Track == int(in.primary), p.Lost, p.Due, p.Arrival)
	in.measure(p)
	return nil
}

func (in *ingest) measure(p *normalise.Packet) {
	// A packet takes a record's header, and its share of the unused end of a chunk.
	const header, unused = 31, 64
	size := int64(len(p.Payload))
	in.received.Add(size)
	in.stored += size + header + size/unused
	first := !in.flowing
	if first {
		in.flowing, in.since, in.arrival, in.due = true, p.Due, p.Arrival, p.Due
	}
	// It halves in about a thousand packets.
	longer := p.Arrival-in.arrival > in.habit
	in.habit = max(p.Arrival-in.arrival, in.habit-in.habit/1500)
	if in.pulse.heard.Store(int64(in.began + max(p.Arrival, 0))); longer || p.Due>>27 != in.due>>27 { // 7 times a second
		in.pulse.habit.Store(int64(in.habit))
		if age := p.Due - in.since; age >= time.Second {
			in.pulse.rate.Store(int64(float64(in.stored) / age.Seconds()))
		}
	}
	in.last[p.Track], in.arrival, in.due, in.offset = p.At, p.Arrival, p.Due, p.At-p.Due
	if first {
		in.channel.tick()
	}
}

// Access implements normalise.Sink.
func (in *ingest) Access(a media.Access) {
	in.writer.MarkAccess(cache.Access{Track: in.primary, Back: a.Back, Lead: a.Lead, Skip: a.Skip, Anywhere: a.Anywhere})
	if in.tap.key(a.Back); in.keyed {
		in.pulse.gop.Store(max(int64(in.due-in.key), in.pulse.gop.Load()*7/8))
	} else {
		in.channel.tick()
	}
	in.keyed, in.key = true, in.due
}

// Discard implements normalise.Sink.
func (in *ingest) Discard(r normalise.Reason) {
	ch := in.channel
	if ch.node.counts.discarded[r].Add(1); r == normalise.Junk {
		ch.measures.Errors[health.Sync].Add(1)
	}
	if ch.notices.isNew(r.Meaning()) {
		ch.log.Warn("discarding what the source sends", "what", r.Meaning())
	}
	if !in.flowing && time.Since(started)-in.began > unusableAfter {
		in.failure = &client.UnusableError{Reason: "it sends nothing but " + r.Meaning()}
	}
}

// Parity implements client.ParitySink.
func (in *ingest) Parity(track int, data []byte, arrival time.Time) (isParity bool, err error) {
	if isParity, err = in.Normaliser.Parity(track, data, arrival); isParity {
		in.feed.mends.Store(true)
	}
	return isParity, err
}

// Ask implements normalise.Sink.
func (in *ingest) Ask(track int, ssrc uint32, numbers []uint16) {
	in.feed.upstream.Ask(track, ssrc, numbers)
}

// Mended implements normalise.Sink.
func (in *ingest) Mended(r normalise.Remedy) { in.channel.node.counts.mended[r].Add(1) }

// Notice implements normalise.Sink.
func (in *ingest) Notice(text string) { in.channel.notice(text) }

// Pulse implements core.Link.
func (in *ingest) Pulse() core.Pulse {
	p := &in.pulse
	return core.Pulse{
		Heard: time.Duration(p.heard.Load()), Alive: time.Duration(p.alive.Load()), Habit: time.Duration(p.habit.Load()),
		Rate: p.rate.Load(), GOP: time.Duration(p.gop.Load()),
	}
}
