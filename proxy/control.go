package proxy

import (
	"context"
	"encoding/json"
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

// An answer is the viewer's state at the peer after a call.
type answer struct {
	At      time.Time         `json:"at"`
	Handles []streamer.Handle `json:"handles"`
	Firsts  []streamer.Handle `json:"firsts,omitempty"` // after a seek
	Scale   float64           `json:"scale,omitempty"`
	Oldest  time.Time         `json:"oldest"`
	Ended   bool              `json:"ended"`
	Rewound bool              `json:"rewound"`
	Lost    bool              `json:"lost"`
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
		v.cursor == nil && (c.Seek == nil && c.Play != nil || c.Seek != nil && c.Seek.Resume) {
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
	var at cache.Instant
	if a.Handles, at = v.out.Handles(); at != 0 {
		a.At = at.Time()
	}
	if c.Play != nil {
		v.Play(c.Play.Until)
	}
	return json.Marshal(a)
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
	if len(t.Outputs) != len(v.tracks) || len(t.Handles) != len(v.tracks) || int(t.From.Port()) != out.Port() || out.Impersonate() != nil {
		return errCannotTake
	}
	for i, o := range t.Outputs {
		if o.RTP.IsValid() {
			v.out.SetOutput(i, streamer.Output{RTP: o.RTP, RTCP: o.RTCP, From: t.From.Addr(), Bare: o.Bare, RepairType: o.RepairType, RepairedType: o.RepairedType})
		}
	}
	v.out.Continue(t.Handles)
	v.channel.lock()
	defer v.channel.unlock()
	v.core.Via = nil // from here on it is a viewer, who may be moved on
	return nil
}

// advance returns a cursor on the very packet of a time, once a feed that began
// before it has got there.
func (v *viewer) advance(ctx context.Context, cursor *cache.Cursor, to cache.Instant) *cache.Cursor {
	v.continues = false
	ch := v.channel
	await(ctx, core.Linger*5/6, func() bool {
		next := ch.store.SeekPacket(cursor.Position().Segment, to.Add(core.Agreement))
		if next == nil {
			return true
		}
		cursor.Close()
		cursor = next
		return cursor.Position().At >= to.Add(-core.Agreement)
	})
	return cursor
}
