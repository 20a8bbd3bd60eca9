package client

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/internal/sock"
)

// A Feed is a playing session at a source.
type Feed struct {
	Description wire.Description
	// Missing lists the tracks that could not be set up. The others keep their numbers.
	Missing []int
	// Start is the broadcast time at which it began, or zero if the source did not say.
	Start time.Time
	// End is the broadcast time at which it will end, and Length how long it will play.
	// A source gives one of them or neither, and the other is zero.
	End    time.Time
	Length time.Duration
	// Scale is the speed that the source has named, or zero.
	Scale float64
	// Timestamps holds, for the tracks that RTP-Info named, the timestamp at Start.
	Timestamps map[int]uint32

	source     Source
	carrier    Carrier     // nil unless it comes by another protocol
	connection *connection // nil for a multicast group
	controls   []string    // the URLs that were played: the session's, or each track's
	tuned      bool        // a SAT>IP tuner has named the stream
	inlets     []*inlet
	parity     []*sock.UDP // of a group, where FEC may come
	ssrc       uint32      // our own, in RTCP
	failure    error       // that ended it before it was received
	closing    sync.Once
	bare       atomic.Bool // media has come without RTP

	mu    sync.Mutex // makes the sink's calls take turns, and guards what inlets count
	sink  Sink
	heard bool
}

// inletOf returns the inlet that has an interleaved channel, or nil.
func (f *Feed) inletOf(channel uint8) *inlet {
	for _, in := range f.inlets {
		if in.channels[0] == channel || in.channels[1] == channel {
			return in
		}
	}
	return nil
}

// Gather lets packets wait for up to every, but 20 ms at least, so that they are
// read together. Until then each is read as it arrives. It may be called again at
// any time, and a shorter interval delivers what waits at once.
func (f *Feed) Gather(every time.Duration) {
	every = max(every.Truncate(sock.Beat), sock.Beat)
	hasSockets := slices.ContainsFunc(f.inlets, func(in *inlet) bool { return in.medium != byTCP })
	switch {
	case f.carrier != nil:
	case !hasSockets && (f.Start.IsZero() || f.bare.Load()): // arrival is all that times it, and TCP does not tell that
		f.connection.reader.input.Gather(sock.Beat)
	case !hasSockets:
		f.connection.reader.input.Gather(every)
	case len(f.inlets) == 1: // tracks on several sockets would lose their order
		f.inlets[0].sockets[0].Gather(every)
	}
}

// Close ends the session. It may be called at any time, and again.
func (f *Feed) Close() {
	f.closing.Do(func() {
		if f.carrier != nil {
			f.carrier.Close()
		}
		if f.connection != nil {
			f.connection.tearDown(f.controls)
		}
		for _, in := range f.inlets {
			in.closeSockets()
		}
		for _, socket := range f.parity {
			socket.Close()
		}
	})
}
