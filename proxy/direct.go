package proxy

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/client"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/proxy/internal/trick"
	"github.com/tsproxy/tsproxy/streamer"
)

// pollPeerEvery is how often a peer is asked how its viewer is. It says by itself, after
// each burst, how far it has got.
const pollPeerEvery = 200 * time.Millisecond

// A directed viewer gets what a peer holds straight from that peer, under this
// node's address. Where that cannot be done, it is a viewer like any other.
type directed struct {
	*viewer
	shown atomic.Pointer[answer] // the last, while a peer has the viewer

	mu      sync.Mutex
	from    netip.Addr
	outputs []output // nil for a viewer over TCP
	remote  *client.Remote
	holder  string
	stop    context.CancelFunc
	last    answer
	scale   float64
	running bool
	end     time.Time
	orphan  bool // the peer has gone, and last says where to go on
}

func (d *directed) Setup(track int, t server.Transport) (ssrc uint32, port int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.recall(); t.Stream != nil {
		d.outputs = nil
	} else {
		if d.outputs == nil {
			d.outputs = make([]output, len(d.tracks))
		}
		o := d.outputOf(track, t)
		d.from, d.outputs[track] = o.From, output{o.RTP, o.RTCP, o.Bare, o.RepairType, o.RepairedType}
	}
	return d.viewer.Setup(track, t)
}

func (d *directed) Seek(ctx context.Context, r *server.Request) (server.Cue, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.scale, d.aim = r.Scale, aimOf(r.From, 0)
	if r.From.Anchor == server.Here {
		if d.remote != nil && d.call(call{Seek: &seekCall{Resume: true, Scale: r.Scale}}, resumeWait+core.PeerPatience) == nil {
			return d.cue(time.Time{}), nil
		}
		if d.orphan {
			return d.takeOver(ctx)
		}
		return d.viewer.Seek(ctx, r)
	}

	d.recall()
	if cue, ok := d.delegate(ctx, r); ok {
		return cue, nil
	}
	cue, err := d.viewer.Seek(ctx, r)
	d.orphan = d.orphan && err != nil
	return cue, err
}

// delegate hands the viewer to the peer that the policy would forward it to.
func (d *directed) delegate(ctx context.Context, r *server.Request) (server.Cue, bool) {
	ch, n := d.channel, d.channel.node
	to, forwards := ch.core.Forwarding(ch.lock(), goalOf(r.From))
	if !forwards || d.outputs == nil {
		ch.unlock()
		return server.Cue{}, false
	}
	source, patience := ch.peerSource(core.Request{Verdict: to.Verdict, Via: d.core.Via}), ch.config.SourceTimeout+core.KeyWait
	ch.unlock()

	opening, cancel := context.WithTimeout(ctx, core.PeerPatience)
	defer cancel()
	remote, err := source.Remote(opening)
	if err != nil {
		return server.Cue{}, false
	}
	d.viewer.Pause()
	d.remote, d.holder = remote, to.Peer
	handles, _ := d.out.Handles()
	if d.orphan {
		handles = d.last.Handles
	}
	d.last.Handles = handles
	orphan := d.orphan
	if d.call(call{
		Take: &take{From: netip.AddrPortFrom(d.from, uint16(n.streamer.Port())), Outputs: d.outputs, Handles: handles, Primed: d.player.Primed(), Trace: true},
		Seek: &seekCall{Live: to.Live, At: to.At.Time(), Scale: r.Scale},
	}, patience) != nil {
		d.orphan = orphan
		return server.Cue{}, false
	}

	ch.lock()
	d.core.Unplace()
	ch.unlock()
	d.orphan, d.cursor = false, nil
	d.player.Eject()
	d.winding.Store(false)
	watching, stop := context.WithCancel(n.ctx)
	d.stop = stop
	repairs := make(chan *repairCall, 8)
	d.out.ForwardRepairs(func(track int, numbers []uint16) {
		select {
		case repairs <- &repairCall{track, numbers}:
		default: // the viewer asks again
		}
	})
	n.running.Go(func() { d.watch(watching, remote.Ended(), repairs) })
	d.noteSeek(found{moved: true, from: byPeer, peer: to.Peer}, d.cue(time.Time{}), byViewer)
	return d.cue(to.At.Time()), true
}

func (d *directed) cue(asked time.Time) server.Cue {
	cue := server.Cue{Asked: asked, At: d.last.At, Scale: d.last.Scale}
	for _, first := range d.last.Firsts {
		cue.Firsts = append(cue.Firsts, server.First{Sequence: first.Sequence, Timestamp: first.Timestamp})
	}
	return cue
}

// call steers the peer. After a failure the viewer is an orphan.
func (d *directed) call(c call, timeout time.Duration) error {
	var a answer
	text, err := json.Marshal(c)
	if err == nil {
		text, err = d.remote.Call(text, timeout)
	}
	if err == nil {
		err = json.Unmarshal(text, &a)
	}
	if tracks := len(d.tracks); err == nil && (a.Lost || len(a.Handles) != tracks || c.Seek != nil && len(a.Firsts) != tracks) {
		err = errors.New("it cannot go on with the viewer")
	}
	if err != nil {
		d.release()
		if refused := (*wire.Error)(nil); !errors.As(err, &refused) || refused.Status == http.StatusForbidden {
			d.channel.node.steward.Shun(readClock(), d.holder, err) // one that has answered is well
		}
		return err
	}
	if d.last = a; a.Rewound || a.Unwound {
		d.scale = 1
	}
	d.shown.Store(&a)
	return nil
}

// release ends the session at the peer, and takes the RTP streams back.
func (d *directed) release() {
	if d.stop != nil {
		d.stop()
	}
	d.remote.Close()
	if traced := (mark{}); json.Unmarshal(d.remote.LastFrame(), &traced) == nil && traced.follows(d.last.mark) {
		d.last.mark = traced
	}
	d.out.ForwardRepairs(nil)
	d.out.Continue(d.last.Handles)
	d.remote, d.orphan = nil, true
	d.shown.Store(nil)
}

// recall stops the peer, and learns exactly where.
func (d *directed) recall() {
	if d.remote != nil && d.call(call{Pause: true}, core.PeerPatience) == nil {
		d.release()
	}
}

// comeHome has this node serve the viewer again, from the very next packet.
func (d *directed) comeHome() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.recall(); d.orphan && d.running {
		d.relay()
	} else if d.orphan {
		_, _ = d.takeOver(d.channel.node.ctx) // or its next PLAY tries
		d.viewer.Pause()
	}
}

// watch follows the peer, and relays in its place when it fails.
func (d *directed) watch(ctx context.Context, ended <-chan struct{}, repairs <-chan *repairCall) {
	for ctx.Err() == nil {
		var c call
		select {
		case <-time.After(pollPeerEvery):
		case <-ended:
		case c.Repair = <-repairs:
		case <-ctx.Done():
		}
		d.mu.Lock()
		if ctx.Err() == nil && d.call(c, core.PeerPatience) != nil && d.running {
			d.relay()
		}
		d.mu.Unlock()
	}
}

func (d *directed) relay() {
	if _, err := d.takeOver(d.channel.node.ctx); err != nil {
		d.core.Disconnect(d.channel.lock())
		d.channel.unlock()
		return
	}
	d.viewer.Play(d.end)
}

// takeOver cues the viewer here, on the packet at which the peer was last seen.
func (d *directed) takeOver(ctx context.Context) (server.Cue, error) {
	d.asked = time.Now()
	d.note(Event{Kind: "handover", Cause: byPeer, Peer: d.holder})
	exact := !d.last.Winding && !trick.Winds(d.scale)
	if exact {
		d.continues = &streamer.Mark{At: instantOf(d.last.At), Within: d.last.Within}
	}
	cue, err := d.seek(ctx, &server.Request{From: server.Position{Anchor: server.Clock, Time: d.last.At}, Exact: exact, Scale: d.scale}, byPeer)
	d.orphan, d.continues = err != nil, nil
	d.live.Store(d.last.Live && d.scale == 1)
	return cue, err
}

func (d *directed) Play(until time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.running, d.end = true, until
	switch {
	case d.remote != nil && d.call(call{Play: &playCall{until}}, core.PeerPatience) == nil:
		d.channel.lock()
		d.beginStretch(instantOf(d.last.At), instantOf(until), d.scale == 1)
		d.channel.unlock()
	case d.orphan:
		d.relay()
	default:
		d.viewer.Play(until)
	}
}

func (d *directed) Pause() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.running = false; d.remote != nil {
		_ = d.call(call{Pause: true}, core.PeerPatience) // a failure makes the next PLAY take over
	}
	d.viewer.Pause()
}

func (d *directed) Progress() server.Progress {
	p := d.viewer.Progress()
	if a := d.shown.Load(); a != nil {
		p.At, p.Oldest = a.At, a.Oldest
	}
	return p
}

// Status does not take the lock, which a takeover may hold for seconds.
func (d *directed) Status() server.Status {
	s := d.viewer.Status()
	if a := d.shown.Load(); a != nil {
		s.Ended, s.Rewound, s.Unwound = a.Ended, a.Rewound, a.Unwound
	}
	return s
}

func (d *directed) Close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.remote != nil {
		d.release()
	}
	d.viewer.Close()
}
