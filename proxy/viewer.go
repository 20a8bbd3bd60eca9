package proxy

import (
	"context"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/proxy/internal/trick"
	"github.com/tsproxy/tsproxy/streamer"
)

const (
	// resumeWait is how long a PLAY reply waits for a handover, so that it can
	// name the first packet. After that the viewer waits while playing.
	resumeWait = 5 * time.Second
	// trackWait is how long it waits for the first packets of other tracks.
	trackWait = 300 * time.Millisecond
)

// A viewer is one RTSP session: a viewer of the core, and the streamer's output for
// it. The server calls it from one goroutine at a time.
type viewer struct {
	channel *channel
	core    *core.Viewer // guarded by the channel's lock
	peer    string       // its name, if it is one
	address netip.AddrPort
	agent   string // its User-Agent
	tracks  []wire.Track
	out     *streamer.Viewer

	asked    time.Time     // when its last PLAY came
	answered chan struct{} // has a value when the core has ended a seek
	cursor   *cache.Cursor // nil until the first PLAY
	tricked  *cache.Cursor // the one that trick reads

	aim         aim
	continues   bool // its next seek is to the very packet at which another node stopped
	retransmits bool // it has been offered RFC 4588
	seeksByPTS  bool
	pts         ptsOrigin

	// The core and the server may ask at any time.
	trick        atomic.Pointer[trick.Player] // what reads the cursor at another speed, if anything
	cueing, lost atomic.Bool
}

// State implements core.Sink.
func (v *viewer) State() core.SinkState {
	t := v.trick.Load()
	return core.SinkState{Ended: v.out.Ended() && !v.cueing.Load(), Winding: t != nil && !t.Normal()}
}

func (v *viewer) answer() { v.answered <- struct{}{} }

// disconnect stops a viewer that cannot go on, for the RTSP server to hang up on.
func (v *viewer) disconnect() {
	v.lost.Store(true)
	v.out.Pause()
}

func (v *viewer) Setup(track int, t server.Transport) (ssrc uint32, port int) {
	return v.out.SetOutput(track, v.outputOf(track, t)), v.channel.node.streamer.Port()
}

func (v *viewer) outputOf(track int, t server.Transport) streamer.Output {
	out := streamer.Output{RTP: t.RTP, RTCP: t.RTCP, From: t.From, Stream: t.Stream, Channels: t.Channels, Bare: t.Bare}
	if v.retransmits && t.AVPF {
		out.RepairType, out.RepairedType = v.tracks[track].RepairTypes()
	}
	return out
}

func (v *viewer) Seek(ctx context.Context, r *server.Request) (cue server.Cue, err error) {
	v.asked = time.Now()
	cursor, asked, err := v.find(ctx, r)
	if err != nil {
		return cue, v.channel.node.refusal(err)
	}
	if asked != 0 {
		cue.Asked = asked.Time()
	}
	v.out.Pause()
	v.cueing.Store(true)
	defer v.cueing.Store(false)
	v.place(cursor)
	v.aim = aimOf(r.From, asked)

	await(ctx, resumeWait, func() bool { return !cursor.Position().Starved })
	if tracks := len(v.tracks); tracks > 1 {
		await(ctx, trackWait, func() bool { return len(cursor.Peek(tracks)) == tracks })
	}
	cue.Scale = trick.Clamp(r.Scale)
	for _, first := range v.out.Cue(v.atSpeed(cue.Scale)) {
		cue.Firsts = append(cue.Firsts, server.First(first))
	}
	at := cursor.Position()
	if cue.At = at.At.Time(); v.seeksByPTS && v.pts.at.IsZero() {
		v.pts = readPTS(v.channel.store, at)
		v.pts.stepped = v.Progress().Stepped
	}
	return cue, nil
}

// find admits the viewer, and returns the cursor that a request is to play from.
func (v *viewer) find(ctx context.Context, r *server.Request) (cursor *cache.Cursor, asked cache.Instant, err error) {
	ch := v.channel
	now := ch.lock()
	if err = v.core.Admit(now); err != nil || r.From.Anchor == server.Here {
		ch.unlock()
		return v.cursor, 0, err
	}
	goal := goalOf(v.pts.reinterpret(r.From, v.core.Stepped(), now))
	goal.Exact = r.Exact
	v.core.Seek(now, goal)
	ch.unlock()

	if !ch.awaitAnswer(ctx, v.answered) {
		ch.lock()
		v.core.Abandon()
		ch.unlock()
		if len(v.answered) == 0 {
			return nil, 0, ctx.Err()
		}
		<-v.answered
	}
	result := v.core.Result()
	if result.Err != nil {
		return nil, 0, result.Err
	}
	if cursor = result.Cursor.(*cache.Cursor); v.continues {
		cursor = v.advance(ctx, cursor, result.Asked)
	}
	return cursor, result.Asked, nil
}

func goalOf(p server.Position) core.Goal {
	anchors := map[server.Anchor]core.Anchor{server.Clock: core.Clock, server.Oldest: core.Oldest, server.Programme: core.Programme}
	return core.Goal{Anchor: anchors[p.Anchor], At: instantOf(p.Time), Offset: p.Offset} // the rest mean live
}

func (v *viewer) place(cursor *cache.Cursor) {
	now := v.channel.lock()
	defer v.channel.unlock()
	if cursor == v.cursor {
		v.core.Resume(now)
	} else {
		v.core.Place(now, cursor)
	}
	v.cursor = cursor
}

// atSpeed returns what the streamer is to read. Going back to normal speed takes
// a trick player too, to tell the decoder.
func (v *viewer) atSpeed(scale float64) streamer.Cursor {
	player := v.trick.Load()
	switch wasNormal := player == nil || player.Normal(); {
	case scale == 1 && wasNormal && player != nil && v.tricked == v.cursor:
		return player // it may have read ahead
	case scale == 1 && wasNormal:
		v.trick.Store(nil)
		return v.cursor
	}
	v.channel.lock()
	rate := v.channel.core.Rate()
	v.channel.unlock()
	primary := primaryTrack(v.tracks)
	player = trick.New(v.cursor, scale, trick.Format{
		ClockRates: clockRates(v.tracks), Primary: primary, TS: v.tracks[primary].Encoding == "MP2T", Rate: rate,
	})
	v.tricked = v.cursor
	v.trick.Store(player)
	return player
}

func (v *viewer) Play(until time.Time) {
	from, end := v.cursor.Position().At, instantOf(until)
	if player := v.trick.Load(); player != nil {
		player.StopAt(end)
		end = 0 // which may lie behind it
	} else {
		v.cursor.StopAt(end)
	}
	v.out.Play()
	v.channel.node.counts.countFirstPacket(time.Since(v.asked))
	now := v.channel.lock()
	defer v.channel.unlock()
	v.beginStretch(from, instantOf(until), !v.State().Winding)
	if !v.core.Play(now, end) {
		v.out.Pause()
	}
}

func (v *viewer) Pause() {
	v.out.Pause()
	v.core.Pause(v.channel.lock())
	v.endStretch()
	v.channel.unlock()
}

func (v *viewer) Progress() server.Progress {
	status := v.channel.core.Status(v.channel.lock())
	defer v.channel.unlock()
	progress := server.Progress{At: status.Live.Time(), Oldest: status.Oldest.Time(), Live: status.Live.Time(), Stepped: v.core.Stepped()}
	if p, placed := v.core.Position(); placed {
		progress.At = p.At.Time()
	}
	return progress
}

func (v *viewer) Status() server.Status {
	player := v.trick.Load()
	return server.Status{Heard: v.out.Heard(), Ended: v.out.Ended(), Rewound: player != nil && player.Rewound(), Lost: v.lost.Load() || v.out.Gone()}
}

func (v *viewer) Close() {
	v.out.Close()
	v.channel.node.gate.closeSession(v.address.Addr())
	v.core.Close(v.channel.lock())
	v.endStretch()
	v.channel.unlock()
}
