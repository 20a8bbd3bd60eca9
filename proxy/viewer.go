package proxy

import (
	"context"
	"net/netip"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/proxy/internal/trick"
	"github.com/tsproxy/tsproxy/rtsp"
	"github.com/tsproxy/tsproxy/streamer"
)

const (
	// resumeWait is how long a PLAY reply waits for a handover, so that it can
	// name the first packet. After that the viewer waits while playing.
	resumeWait = 5 * time.Second
	// trackWait is how long it waits for the first packets of other tracks.
	trackWait = 300 * time.Millisecond
	pollEvery = 2 * time.Millisecond
)

// A viewer is one RTSP session: a cursor, and the streamer's output for it.
type viewer struct {
	caller
	channel *channel
	address netip.AddrPort
	via     []string // not empty if it is another proxy
	tracks  []rtsp.Track
	out     *streamer.Viewer
	agent   string    // its User-Agent
	asked   time.Time // when its last PLAY came

	continues  bool // its next seek is to the very packet at which another node stopped
	seeksByPTS bool
	pts        ptsOrigin

	// Guarded by the node's lock.
	cursor   *cache.Cursor // nil until the first PLAY
	trick    *trick.Player // what reads it at another speed, if anything
	tricked  *cache.Cursor // which cursor that reads
	position cache.Position
	playing  bool
	starting bool // a PLAY is under way, and counts against the egress
	until    cache.Instant
	handover handover
	lost     bool
}

func (v *viewer) lock() (unlock func()) {
	v.channel.node.mu.Lock()
	return v.channel.node.mu.Unlock
}

func (v *viewer) Setup(track int, t rtsp.Transport) (ssrc uint32, port int) {
	out := streamer.Output{RTP: t.RTP, RTCP: t.RTCP, From: t.From, Stream: t.Stream, Channels: t.Channels, Bare: t.Bare}
	return v.out.SetOutput(track, out), v.channel.node.streamer.Port()
}

func (v *viewer) Seek(ctx context.Context, r *rtsp.Request) (cue rtsp.Cue, err error) {
	v.asked = time.Now()
	if err := v.start(); err != nil {
		return cue, err
	}
	defer func() {
		defer v.lock()()
		v.starting = false
	}()
	cursor := v.cursor // only this goroutine changes it
	if r.From.Anchor != rtsp.Here {
		r.From = v.pts.reinterpret(r.From)
		s := &search{viewer: v, exact: r.Exact}
		if cursor, err = s.run(ctx, r.From); err != nil {
			return cue, gatewayError(err, false)
		}
		cue.Asked = s.asked.Time()
		if v.continues {
			cursor = v.advance(ctx, cursor, s.asked)
		}
	}
	v.out.Pause()

	unlock := v.lock()
	if v.cursor != nil && v.cursor != cursor {
		v.cursor.Close()
		v.handover = handover{}
	}
	v.cursor, v.playing, v.until, v.channel.restless = cursor, true, 0, true
	now := time.Now()
	if f := v.locate(now); f != nil {
		f.lead = 0 // until the viewer has been looked at
		f.gather(now)
	}
	if v.position.Starved {
		v.channel.node.wake()
	}
	unlock()

	await(ctx, resumeWait, func() bool { return !cursor.Position().Starved })
	if tracks := len(v.tracks); tracks > 1 {
		await(ctx, trackWait, func() bool { return len(cursor.Peek(tracks)) == tracks })
	}
	cue.Scale = trick.Clamp(r.Scale)
	for _, first := range v.out.Cue(v.atSpeed(cursor, cue.Scale)) {
		cue.Firsts = append(cue.Firsts, rtsp.First(first))
	}
	at := cursor.Position()
	if cue.At = at.At.Time(); v.seeksByPTS && v.pts.at.IsZero() {
		v.pts = readPTS(v.channel.store, at)
	}
	return cue, nil
}

// atSpeed returns what the streamer is to read. Going back to normal speed takes
// a trick player too, to tell the decoder.
func (v *viewer) atSpeed(cursor *cache.Cursor, scale float64) streamer.Cursor {
	defer v.lock()()
	switch wasNormal := v.trick == nil || v.trick.Normal(); {
	case scale == 1 && wasNormal && v.trick != nil && v.tricked == cursor:
		return v.trick // it may have read ahead
	case scale == 1 && wasNormal:
		v.trick = nil
		return cursor
	}
	primary := primaryTrack(v.tracks)
	v.trick, v.tricked = trick.New(cursor, scale, trick.Format{
		ClockRates: clockRates(v.tracks), Primary: primary, TS: v.tracks[primary].Encoding == "MP2T", Rate: v.channel.rate,
	}), cursor
	return v.trick
}

func (v *viewer) start() error {
	defer v.lock()()
	err := v.channel.node.admitViewer(v)
	v.starting = err == nil
	return err
}

// await polls for a condition that mostly holds at once.
func await(ctx context.Context, limit time.Duration, holds func() bool) {
	for began := time.Now(); !holds() && time.Since(began) < limit && ctx.Err() == nil; {
		time.Sleep(pollEvery)
	}
}

func (v *viewer) Play(until time.Time) {
	var end cache.Instant
	if !until.IsZero() {
		end = cache.InstantOf(until)
	}
	if v.trick != nil {
		v.trick.StopAt(end)
		end = 0 // which may lie behind it
	} else {
		v.cursor.StopAt(end)
	}
	v.out.Play()
	waited := time.Since(v.asked)
	defer v.lock()()
	v.channel.node.counts.countFirstPacket(waited)
	if v.until = end; v.lost {
		v.out.Pause()
	}
}

func (v *viewer) Pause() {
	v.out.Pause()
	defer v.lock()()
	v.playing, v.handover = false, handover{}
}

func (v *viewer) Progress() rtsp.Progress {
	defer v.lock()()
	ch := v.channel
	ch.refresh()
	edge := ch.edge(time.Now())
	progress := rtsp.Progress{At: edge.Time(), Oldest: ch.oldest(edge).Time(), Live: edge.Time()}
	if v.cursor != nil {
		progress.At = v.cursor.Position().At.Time()
	}
	return progress
}

func (v *viewer) Status() rtsp.Status {
	defer v.lock()()
	return rtsp.Status{Heard: v.out.Heard(), Ended: v.out.Ended(), Rewound: v.trick != nil && v.trick.Rewound(), Lost: v.lost}
}

// locate notes where the viewer is, and returns the feed that it depends on, if any.
func (v *viewer) locate(now time.Time) *feed {
	v.position = v.cursor.Position()
	f := v.channel.feedOf(v.position.Segment)
	if f == nil || v.out.Ended() {
		return nil
	}
	f.wanted = now
	return f
}

// lose stops a viewer that cannot go on, for the RTSP server to disconnect.
func (v *viewer) lose() {
	v.out.Pause()
	v.lost, v.playing = true, false
}

func (v *viewer) Close() {
	v.out.Close()
	v.channel.node.gate.closeSession(v.address.Addr())
	defer v.lock()()
	if v.cursor != nil {
		v.locate(time.Now()) // its feed lingers from now
		v.cursor.Close()
	}
	delete(v.channel.viewers, v)
	v.channel.restless = true
	v.channel.node.reviewSoon()
}
