package proxy

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/web/hls"
	web "github.com/tsproxy/tsproxy/internal/web/server"
)

// This file has what a node tells the one that takes its place. Two releases must understand
// each other, so a field may be added, but not renamed.
//
//	old                                          new
//	bequest: the cache, the ports           →
//	step with Channels, until it is ready   ⇄    opens feeds that overlap the old ones
//	stops reading requests
//	step with History                       →
//	stops sending
//	step with Channels and Viewers          ⇄    makes all ready
//	step with Go                            →    sends, and reads requests
//	leaves the cluster, hangs up            →    joins it
//
// Until Go the old node can carry on as if nothing had happened.

// A bequest comes with the cache's file, the listener, the sockets for RTP and RTCP, and then
// those for diverted viewers and for fast channel change, if there are such.
type bequest struct {
	Node, Token   string
	Secret        []byte
	Lent          []int
	Diverted, FCC bool
}

type step struct {
	Channels []channelParcel
	History  *history
	Viewers  *viewersParcel // with the sockets of RTSP's connections, and then of HTTP's
	Go       bool
}

type readiness struct{ Ready bool }

type channelParcel struct {
	Key, Name, Source string
	Listed            bool
	// Of one that is not listed.
	URI, Address, OriginNote string
	Header                   map[string][]string

	SDP     []byte
	Archive bool
	Since   time.Time
	Legacy  core.Legacy
	// Image has the segments, and the cursors of its viewers in their order. It comes with Viewers only.
	Image []byte
}

type history struct {
	LastID    uint64
	Sessions  []Session
	Stretches []stretchParcel
	Playlists map[string]hls.Legacy // by channel
}

type stretchParcel struct {
	Channel                    string
	Began, Position, Programme cache.Instant
	Length                     time.Duration
	Rate                       int64
}

type viewersParcel struct {
	RTSP server.Parcel
	HTTP []web.Packed
	// All has RTSP's sessions, and then HTTP's viewers.
	All []viewerParcel
	// Left are the sessions that do not go on.
	Left []Session
}

type viewerParcel struct {
	Channel string // empty if it cannot go on
	Caller  core.Caller
	Out     []byte

	Placed, Playing bool
	At              cache.Instant
	Ahead           []cache.Packet // read, and not yet sent
	Scale           float64
	Until           time.Time

	Primed, Live, Rewound, Unwound  bool
	Retransmits, SeeksByPTS, Traced bool
	PTSAt                           time.Time
	PTS                             time.Duration
	Direct                          *take // where its tracks go, if it may be directed to a peer

	Record            Session
	Missing, LineLoss int64
}
