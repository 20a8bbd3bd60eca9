package proxy

import (
	"context"
	"encoding/json"
	"math"
	"net/http"
	"net/netip"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/streamer"
)

// A call is what one node tells the peer that sends its viewer's media. Its
// parts are carried out in order, and one with none asks for the state.
type call struct {
	Pause bool      `json:"pause,omitempty"`
	Take  *take     `json:"take,omitempty"`
	Seek  *seekCall `json:"seek,omitempty"`
	Play  *playCall `json:"play,omitempty"`
	// Repair passes on what the viewer has asked the other node for.
	Repair *repairCall `json:"repair,omitempty"`
}

// A take hands over a viewer's RTP streams.
type take struct {
	From    netip.AddrPort    `json:"from"` // where the viewer expects RTP from
	Outputs []output          `json:"outputs"`
	Handles []streamer.Handle `json:"handles"`
	// Primed says that its decoder has had media.
	Primed bool `json:"primed,omitempty"`
	// Trace asks for a mark after each burst, interleaved.
	Trace bool `json:"trace,omitempty"`
}

// An output is where one track goes, if anywhere.
type output struct {
	RTP          netip.AddrPort `json:"rtp"`
	RTCP         netip.AddrPort `json:"rtcp"`
	Bare         bool           `json:"bare"`
	RepairType   uint8          `json:"repair_type,omitempty"`
	RepairedType uint8          `json:"repaired_type,omitempty"`
}

type repairCall struct {
	Track   int      `json:"track"`
	Numbers []uint16 `json:"numbers"`
}

type seekCall struct {
	Resume bool      `json:"resume"`
	Live   bool      `json:"live"`
	At     time.Time `json:"at"`
	Scale  float64   `json:"scale"`
}

type playCall struct {
	Until time.Time `json:"until"`
}

// A mark is a streamer.Mark between nodes.
type mark struct {
	At      time.Time         `json:"at"`
	Handles []streamer.Handle `json:"handles"`
	Within  int               `json:"within,omitempty"`
}

func markOf(m streamer.Mark) mark {
	if m.At == 0 {
		return mark{Handles: m.Handles}
	}
	return mark{m.At.Time(), m.Handles, m.Within}
}

// follows reports whether more had been sent at m than at an earlier mark.
func (m mark) follows(earlier mark) bool {
	for i, h := range earlier.Handles {
		if len(m.Handles) == len(earlier.Handles) && int16(m.Handles[i].Sequence-h.Sequence) > 0 {
			return true
		}
	}
	return false
}

// An answer is the viewer's state at the peer after a call.
type answer struct {
	mark
	Firsts  []streamer.Handle `json:"firsts,omitempty"` // after a seek
	Scale   float64           `json:"scale,omitempty"`
	Oldest  time.Time         `json:"oldest"`
	Ended   bool              `json:"ended"`
	Rewound bool              `json:"rewound"`
	Lost    bool              `json:"lost"`
	Unwound bool              `json:"unwound,omitempty"`
	Winding bool              `json:"winding,omitempty"`
	Live    bool              `json:"live,omitempty"`
}

var errCannotTake = &wire.Error{Status: http.StatusConflict, Reason: "this node cannot send from that address and port"}

// Control implements server.Controller. It is the one way in which media goes to
// an address other than the asker's, so it is for peers only.
func (v *viewer) Control(ctx context.Context, text []byte) ([]byte, error) {
	if v.peer == "" {
		return nil, errNotPeer
	}
	var c call
	if json.Unmarshal(text, &c) != nil || c.Seek != nil && c.Seek.Scale == 0 ||
		!v.isPlaced() && (c.Seek == nil && c.Play != nil || c.Seek != nil && c.Seek.Resume) {
		return nil, &wire.Error{Status: http.StatusBadRequest, Reason: "the call is not understood"}
	}
	if c.Pause {
		v.Pause()
	}
	if c.Take != nil {
		if err := v.take(c.Take); err != nil {
			return nil, err
		}
	}
	if c.Repair != nil {
		v.out.Repair(c.Repair.Track, c.Repair.Numbers)
	}
	var a answer
	if c.Seek != nil {
		cue, err := v.Seek(ctx, &server.Request{From: c.Seek.position(), Scale: c.Seek.Scale})
		if err != nil {
			return nil, err
		}
		for _, first := range cue.Firsts {
			a.Firsts = append(a.Firsts, streamer.Handle{Sequence: first.Sequence, Timestamp: first.Timestamp})
		}
		a.Scale = cue.Scale
	}
	status := v.Status()
	a.Oldest, a.Ended, a.Rewound, a.Lost = v.Progress().Oldest, status.Ended, status.Rewound, status.Lost
	a.mark, a.Unwound, a.Winding, a.Live = markOf(v.out.Mark()), status.Unwound, v.winding.Load(), v.live.Load()
	if c.Play != nil {
		v.Play(c.Play.Until)
	}
	return json.Marshal(a)
}

func (v *viewer) isPlaced() bool {
	v.channel.lock()
	defer v.channel.unlock()
	_, placed := v.core.Position()
	return placed
}

func (s *seekCall) position() server.Position {
	switch {
	case s.Resume:
		return server.Position{Anchor: server.Here}
	case s.Live:
		return server.Position{Anchor: server.Live}
	}
	return server.Position{Anchor: server.Clock, Time: s.At}
}

func (v *viewer) take(t *take) error {
	out := v.channel.node.streamer
	if v.isPlaced() {
		v.Pause()
	}
	if len(t.Outputs) != len(v.tracks) || len(t.Handles) != len(v.tracks) || int(t.From.Port()) != out.Port() || out.Impersonate() != nil {
		return errCannotTake
	}
	for i, o := range t.Outputs {
		if o.RTP.IsValid() {
			v.out.SetOutput(i, streamer.Output{RTP: o.RTP, RTCP: o.RTCP, From: t.From.Addr(), Bare: o.Bare, RepairType: o.RepairType, RepairedType: o.RepairedType})
		}
	}
	if v.out.Continue(t.Handles); t.Primed {
		v.player.Prime()
	}
	if t.Trace {
		v.trace()
	}
	v.channel.lock()
	defer v.channel.unlock()
	v.core.Via = nil // from here on it is a viewer, who may be moved on
	return nil
}

// trace tells the node that steers the viewer how far that has got, after each burst.
func (v *viewer) trace() {
	stream := v.stream
	if v.traced = stream != nil; v.traced {
		v.out.Trace(func(m streamer.Mark) {
			if text, err := json.Marshal(markOf(m)); err == nil && stream.Reserve() { // or the next will do
				stream.Send([][]byte{{'$', 1, byte(len(text) >> 8), byte(len(text))}, text})
			}
		})
	}
}

// advance returns a cursor on the very packet of a mark, once a feed that began
// before it has got there.
func (v *viewer) advance(ctx context.Context, cursor *cache.Cursor, to *streamer.Mark) *cache.Cursor {
	const patience = core.Linger * 5 / 6
	await(ctx, patience, func() bool {
		next := v.channel.store.SeekPacket(cursor.Position().Segment, to.At.Add(core.Agreement))
		if next == nil {
			return true
		}
		cursor.Close()
		cursor = next
		return cursor.Position().At >= to.At.Add(-core.Agreement)
	})
	left := min(max(to.Within, 0), math.MaxUint16)
	await(ctx, patience, func() bool {
		var hold cache.Hold
		defer hold.Release()
		sent, status := cursor.Read(make([]cache.Packet, 0, left), &hold, to.At.Add(core.Agreement), time.Second)
		left -= len(sent)
		return left == 0 || status != cache.Starved
	})
	return cursor
}
