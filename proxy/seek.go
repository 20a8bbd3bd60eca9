package proxy

import (
	"context"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/proxy/internal/trick"
)

const (
	// resumeWait is how long a PLAY reply waits for a handover, so that it can
	// name the first packet. After that the viewer waits while playing.
	resumeWait = 5 * time.Second
	// trackWait is how long it waits for the first packets of other tracks.
	trackWait = 300 * time.Millisecond
)

// What is found is where a viewer is to go on.
type found struct {
	cursor *cache.Cursor
	asked  cache.Instant
	moved  bool // it is not where play stopped
	exact  bool // nor need it be a random-access point
	live   bool
	// Where the media comes from, as in an Event.
	from, peer string
}

func (v *viewer) Seek(ctx context.Context, r *server.Request) (server.Cue, error) {
	v.asked = time.Now()
	winder := v.stopWinder()
	cue, err := v.seek(ctx, r, byViewer)
	if err != nil && winder != nil && v.winding.Load() {
		v.startWinder(winder.until)
	}
	return cue, err
}

func (v *viewer) seek(ctx context.Context, r *server.Request, cause string) (server.Cue, error) {
	from, scale := r.From, trick.Clamp(r.Scale)
	if wind := v.player.Wind(); wind != nil && from.Anchor == server.Here && !trick.Winds(scale) {
		from = server.Position{Anchor: server.Clock, Time: wind.Resumes().Time()}
	}
	f, err := v.find(ctx, from, r.Exact)
	if err != nil {
		err = v.channel.node.refusal(err)
		v.noteRefusal(err)
		return server.Cue{}, err
	}
	if v.opening > 0 && f.live {
		f.cursor = v.channel.earlier(f.cursor, f.asked.Add(-liveBacklog))
	}
	v.aim = aimOf(from, f.asked)
	cue := v.cue(ctx, f, scale)
	v.noteSeek(f, cue, cause)
	return cue, nil
}

// find admits the viewer, and returns where it is to play from.
func (v *viewer) find(ctx context.Context, from server.Position, exact bool) (found, error) {
	ch := v.channel
	now := ch.lock()
	if err := v.core.Admit(now); err != nil || from.Anchor == server.Here {
		ch.unlock()
		return found{cursor: v.cursor, live: v.live.Load()}, err
	}
	goal := goalOf(v.pts.reinterpret(from, v.core.Stepped(), now))
	goal.Exact = exact
	v.core.Seek(now, goal)
	ch.unlock()

	if !ch.awaitAnswer(ctx, v.answered) {
		ch.lock()
		v.core.Abandon()
		ch.unlock()
		if len(v.answered) == 0 {
			return found{}, ctx.Err()
		}
		<-v.answered
	}
	result := v.core.Result()
	if result.Err != nil {
		return found{}, result.Err
	}
	f := found{cursor: result.Cursor.(*cache.Cursor), asked: result.Asked, moved: true, exact: exact, live: result.Live}
	switch f.from, f.peer = "cache", result.Peer; {
	case result.Peer != "":
		f.from = byPeer
	case result.Fetched:
		f.from = bySource
	}
	if v.continues != nil {
		f.cursor = v.advance(ctx, f.cursor, v.continues)
	}
	return f, nil
}

func goalOf(p server.Position) core.Goal {
	anchors := map[server.Anchor]core.Anchor{server.Clock: core.Clock, server.Oldest: core.Oldest, server.Programme: core.Programme}
	return core.Goal{Anchor: anchors[p.Anchor], At: instantOf(p.Time), Offset: p.Offset} // the rest mean live
}

// cue stops the viewer, and makes it ready to play from what was found.
func (v *viewer) cue(ctx context.Context, f found, scale float64) (cue server.Cue) {
	v.out.Pause()
	v.cueing.Store(true)
	defer v.cueing.Store(false)
	rate := v.place(f, scale)
	if !v.winding.Load() {
		await(ctx, resumeWait, func() bool { return !f.cursor.Position().Starved })
		if tracks := len(v.tracks); tracks > 1 {
			await(ctx, trackWait, func() bool { return len(f.cursor.Peek(tracks)) == tracks })
		}
	}
	if v.seeksByPTS && v.pts.at.IsZero() {
		v.pts = readPTS(v.channel.store, f.cursor.Position())
		v.pts.stepped = v.Progress().Stepped
	}

	v.player.Cue(trick.Cue{Cursor: f.cursor, Scale: v.scale, Rate: rate, Moved: f.moved, Exact: f.exact || v.isProxy()})
	cue.At, cue.Scale = v.player.Position().At.Time(), v.scale
	for _, first := range v.out.Cue(v.player) {
		cue.Firsts = append(cue.Firsts, server.First(first))
	}
	if f.asked != 0 {
		cue.Asked = f.asked.Time()
	}
	return cue
}

// place settles the speed, tells the core, and returns the channel's rate.
func (v *viewer) place(f found, scale float64) (rate int64) {
	now := v.channel.lock()
	defer v.channel.unlock()
	v.rewound.Store(false)
	v.unwound.Store(false)
	v.scale = v.possible(scale, f)
	v.winding.Store(trick.Winds(v.scale))
	v.live.Store(f.live && v.scale == 1)
	if f.cursor == v.cursor {
		v.core.Resume(now)
	} else {
		v.core.Place(now, f.cursor)
	}
	v.cursor = f.cursor
	return v.channel.core.Rate()
}
