package proxy

import (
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

// A viewer is one session: a viewer of the core, and the streamer's output for
// it. The server calls it from one goroutine at a time.
type viewer struct {
	channel *channel
	core    *core.Viewer // guarded by the channel's lock
	peer    string       // its name, if it is one
	address netip.AddrPort
	agent   string // its User-Agent
	tracks  []wire.Track
	out     *streamer.Viewer

	stream server.Stream // its connection, if it has set a track up there

	asked    time.Time     // when its last PLAY came
	answered chan struct{} // has a value when the core has ended a seek
	cursor   *cache.Cursor // nil until the first PLAY
	player   *trick.Player // which reads that
	scale    float64
	until    time.Time // as given to its last play
	winder   *winder

	record      record
	aim         aim
	continues   *streamer.Mark // its next seek is to the very packet at which another node stopped
	opening     time.Duration  // what its next play sends unpaced
	buffered    bool           // its player keeps seconds in hand
	retransmits bool           // it has been offered RFC 4588
	traced      bool           // a peer is told how far it has got
	seeksByPTS  bool
	pts         ptsOrigin

	segmentBytes atomic.Int64 // sent over HLS, past the streamer

	// The core and the server may ask at any time.
	cueing, winding, live, rewound, unwound, lost atomic.Bool
}

// State implements core.Sink.
func (v *viewer) State() core.SinkState {
	return core.SinkState{Ended: v.winding.Load() || v.out.Ended() && !v.cueing.Load(), Live: v.live.Load()}
}

// isProxy reports whether the viewer stores what it gets, and so gets it untouched.
func (v *viewer) isProxy() bool { return len(v.core.Via) > 0 }

// format needs the channel's lock.
func (v *viewer) format() trick.Format {
	primary := primaryTrack(v.tracks)
	return trick.Format{ClockRates: clockRates(v.tracks), Primary: primary, Encoding: v.tracks[primary].Encoding, Rate: v.channel.core.Rate()}
}

func (v *viewer) who() (address netip.AddrPort, agent string) { return v.address, v.agent }

func (v *viewer) answer() { v.answered <- struct{}{} }

// disconnect stops a viewer that cannot go on, for the RTSP server to hang up on.
func (v *viewer) disconnect() {
	v.lost.Store(true)
	v.out.Pause()
}

func (v *viewer) Setup(track int, t server.Transport) (ssrc uint32, port int) {
	v.channel.lock()
	if v.stream, v.record.Transport = t.Stream, "tcp"; t.Stream == nil {
		v.record.Transport = "udp"
	}
	v.channel.unlock()
	return v.out.SetOutput(track, v.outputOf(track, t)), v.channel.node.streamer.Port()
}

func (v *viewer) outputOf(track int, t server.Transport) streamer.Output {
	out := streamer.Output{RTP: t.RTP, RTCP: t.RTCP, From: t.From, Stream: t.Stream, Channels: t.Channels, Bare: t.Bare}
	if v.retransmits && t.AVPF {
		out.RepairType, out.RepairedType = v.tracks[track].RepairTypes()
	}
	return out
}

func (v *viewer) Play(until time.Time) {
	v.play(until)
	if v.channel.node.counts.countFirstPacket(time.Since(v.asked)); v.winding.Load() {
		v.startWinder(until)
	}
}

func (v *viewer) play(until time.Time) {
	from, end := v.player.Position().At, instantOf(until)
	v.until = until
	v.player.StopAt(end)
	pacing := v.channel.node.pacing(v.live.Load(), v.isProxy())
	pacing.Opening, pacing.Buffered, v.opening = v.opening, v.buffered, 0
	v.out.SetPacing(pacing)
	v.out.Play()
	now := v.channel.lock()
	defer v.channel.unlock()
	v.beginStretch(from, end, v.scale == 1)
	if !v.core.Play(now, end) {
		v.out.Pause()
	}
}

func (v *viewer) Pause() {
	v.stopWinder()
	v.out.Pause()
	v.live.Store(false)
	now := v.channel.lock()
	if v.core.Playing() {
		v.record.add(Event{Kind: "pause", Cause: byViewer})
	}
	v.core.Pause(now)
	v.endStretch()
	v.channel.unlock()
}

func (v *viewer) Progress() server.Progress {
	status := v.channel.core.Status(v.channel.lock())
	defer v.channel.unlock()
	progress := server.Progress{At: status.Live.Time(), Oldest: status.Oldest.Time(), Live: status.Live.Time(), Stepped: v.core.Stepped()}
	if wind := v.player.Wind(); wind != nil {
		at, _ := wind.Position()
		progress.At = min(at, status.Live).Time()
	} else if p, placed := v.core.Position(); placed {
		progress.At = p.At.Time()
	}
	return progress
}

func (v *viewer) Status() server.Status {
	return server.Status{
		Heard: v.out.Heard(), Ended: v.out.Ended(), Rewound: v.rewound.Load(), Unwound: v.unwound.Load(), Lost: v.lost.Load() || v.out.Gone(),
	}
}

func (v *viewer) Close() {
	v.stopWinder()
	v.out.Close()
	v.channel.node.gate.closeSession(v.address.Addr())
	now := v.channel.lock()
	v.endRecord()
	v.core.Close(now)
	v.endStretch()
	v.channel.unlock()
}
