package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"os"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/fcc"
	"github.com/tsproxy/tsproxy/internal/rtsp/client"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/internal/sock"
	"github.com/tsproxy/tsproxy/internal/succession"
	web "github.com/tsproxy/tsproxy/internal/web/server"
	"github.com/tsproxy/tsproxy/proxy/internal/trick"
	"github.com/tsproxy/tsproxy/streamer"
)

// recounted is how old a request may be, for the policy to be told of it again.
const recounted = 5 * time.Minute

// An heir is a node that is taking another's place.
type heir struct {
	*Node
	link      succession.Link
	rtp, rtcp *net.UDPConn
	boxes     *net.UDPConn // for fast channel change

	parcel  *viewersParcel
	viewers []*viewer // as the parcel has them; nil for one that cannot go on
	conns   []net.Conn
	held    []*channel // locked
}

// TakeOver is Start in the place of a node that calls HandOver, in another process. The two must
// have the same Memory, and the same ports. After an error the other carries on, and this process must end.
func TakeOver(ctx context.Context, config Config, conn *net.UnixConn) (*Node, error) {
	n, err := newNode(config)
	if err != nil {
		return nil, err
	}
	h := &heir{Node: n, link: succession.Link{UnixConn: conn}}
	if err := h.inherit(ctx, config); err != nil {
		return nil, fmt.Errorf("taking over the cache and the ports: %w", err)
	}
	n.begin()
	for s := (step{}); !s.Go; {
		var files []*os.File
		if s, files, err = succession.Receive[step](ctx, h.link); err == nil {
			err = h.take(ctx, s, files)
		}
		if err != nil {
			return nil, fmt.Errorf("taking over the viewers: %w", err)
		}
	}
	h.goOn()
	return n, nil
}

func (h *heir) inherit(ctx context.Context, config Config) error {
	b, files, err := succession.Receive[bequest](ctx, h.link)
	if err != nil {
		return err
	}
	if b.Diverted != (config.Transparent != nil) || b.FCC != (config.FCC != nil) || len(files) < 4 {
		return errors.New("transparent and fcc cannot be switched on or off without a restart")
	}
	if h.token, h.secret = b.Token, b.Secret; config.Node == "" {
		h.config.Node = b.Node
	}
	var failures [6]error
	h.cache, failures[0] = cache.Inherit(files[0], h.config.Memory, b.Lent)
	h.listener, failures[1] = succession.Take(files[1], net.FileListener)
	h.rtp, failures[2] = succession.TakeUDP(files[2])
	h.rtcp, failures[3] = succession.TakeUDP(files[3])
	if b.Diverted {
		h.diverted, failures[4] = succession.Take(files[4], net.FileListener)
	}
	if b.FCC {
		h.boxes, failures[5] = succession.TakeUDP(files[len(files)-1])
	}
	if err := errors.Join(failures[:]...); err != nil {
		return err
	}
	h.address = h.listener.Addr()
	return h.mark(h.listener)
}

func (h *heir) take(ctx context.Context, s step, files []*os.File) (err error) {
	ready := true
	switch {
	case s.Go:
		return nil
	case s.History != nil:
		h.remember(s.History)
		return nil
	case s.Viewers != nil:
		err = h.makeReady(s, files)
	default:
		for _, p := range s.Channels {
			if ch := h.channelFor(p); ch != nil {
				ready = ch.core.Foresee(ch.lock(), p.Legacy) && ready
				ch.unlock()
			}
		}
	}
	if err != nil {
		return err
	}
	return succession.Send(ctx, h.link, readiness{ready})
}

// channelFor returns the channel that goes on from one, or nil if that is gone or has another source.
func (h *heir) channelFor(p channelParcel) *channel {
	ch := h.lineup().listed[p.Key]
	if !p.Listed {
		ch, _ = h.unlistedChannel(p.Key, p.Name)
	}
	sdp, err := wire.ParseSDP(p.SDP)
	if ch == nil || err != nil {
		return nil
	}
	ch.lock()
	defer ch.unlock()
	if !p.Listed {
		ch.uri, ch.config.Source, ch.originNote = p.URI, p.Source, p.OriginNote
		ch.way = client.Source{URL: p.Source, Address: p.Address, Header: textproto.MIMEHeader(p.Header)}
	}
	sdp.Archive, sdp.Since = p.Archive, p.Since
	if ch.config.Source != p.Source || ch.adopt(sdp.Description, false) != nil {
		return nil
	}
	return ch
}

func (h *heir) remember(past *history) {
	h.journal.last, h.journal.ended = past.LastID, past.Sessions
	for key, playlists := range past.Playlists {
		if ch := h.channels.find(key); ch != nil {
			ch.hls.Inherit(playlists)
		}
	}
	for _, s := range past.Stretches {
		h.demand.add(stretch{s.Channel, s.Began, s.Position, s.Programme, s.Length, s.Rate})
		if ch := h.channels.find(s.Channel); ch != nil && time.Since(s.Began.Time()) < recounted {
			ch.core.Recount(ch.lock(), cmp.Or(s.Position, s.Began), s.Position == 0)
			ch.unlock()
		}
	}
}

// makeReady does all that can fail. It sends nothing yet, and holds the channels' locks until goOn.
func (h *heir) makeReady(s step, files []*os.File) (err error) {
	h.parcel, h.viewers = s.Viewers, make([]*viewer, len(s.Viewers.All))
	if len(files) != len(h.parcel.RTSP.Connections)+len(h.parcel.HTTP) {
		return errors.New("the connections and their sockets do not match")
	}
	if h.streamer, err = streamer.Inherit(h.rtp, h.rtcp, h.streamerOptions()); err != nil {
		return err
	}
	for _, f := range files {
		conn, _ := succession.Take(f, net.FileConn) // its viewer may just have gone
		h.conns = append(h.conns, conn)
	}
	byChannel := map[string][]int{}
	for i, p := range h.parcel.All {
		byChannel[p.Channel] = append(byChannel[p.Channel], i)
	}
	for _, p := range s.Channels {
		ch := h.channelFor(p)
		if ch == nil {
			h.log.Warn("a channel is gone or has another source, so its cache and its viewers are not taken over", "channel", p.Key)
			continue
		}
		ch.lock()
		h.held = append(h.held, ch)
		cursors, ids, err := ch.store.Import(p.Image)
		if err != nil {
			return err
		}
		for _, i := range byChannel[p.Key] {
			var cursor *cache.Cursor
			if h.parcel.All[i].Placed && len(cursors) > 0 {
				cursor, cursors = cursors[0], cursors[1:]
			}
			h.viewers[i] = h.unpack(ch, &h.parcel.All[i], cursor)
		}
		ch.core.Succeed(ch.now, p.Legacy, ids)
	}
	return nil
}

// unpack needs the channel's lock.
func (h *heir) unpack(ch *channel, p *viewerParcel, cursor *cache.Cursor) *viewer {
	h.gate.takeSession(p.Record.Address.Addr())
	v := h.buildViewer(ch, p.Record, p.Caller, ch.description.Tracks)
	v.cursor, v.scale, v.until, v.retransmits, v.seeksByPTS = cursor, p.Scale, p.Until, p.Retransmits, p.SeeksByPTS
	v.pts, v.record.missing, v.record.lineLoss, v.aim = ptsOrigin{at: p.PTSAt, pts: p.PTS}, p.Missing, p.LineLoss, aim{live: p.Live}
	v.live.Store(p.Live)
	v.rewound.Store(p.Rewound)
	v.unwound.Store(p.Unwound)
	v.winding.Store(trick.Winds(p.Scale))
	if p.Primed {
		v.player.Prime()
	}
	if cursor == nil {
		return v
	}
	v.player.Continue(cursor, p.Ahead)
	if v.core.Place(ch.now, cursor); !p.Playing {
		v.core.Pause(ch.now)
		return v
	}
	v.core.Play(ch.now, instantOf(p.Until))
	v.beginStretch(p.At, instantOf(p.Until), p.Scale == 1)
	return v
}

// revive has a viewer go on, with the output for its tracks that do not go over UDP.
func (h *heir) revive(index int, to streamer.Output) *viewer {
	v, p := h.viewers[index], &h.parcel.All[index]
	if v == nil {
		return nil
	}
	var reads streamer.Cursor
	if v.cursor != nil {
		reads = v.player
	}
	if v.stream = to.Stream; v.out.Restore(p.Out, reads, to) != nil {
		v.Close()
		return nil
	}
	if p.Traced {
		v.trace()
	}
	if v.cursor == nil || p.Scale == 1 || v.out.Ended() {
		v.out.Resume()
		return v
	}
	// At another speed the stream is the node's own making, and starts afresh at the picture before.
	v.cursor.Scan(p.At)
	v.channel.lock()
	rate := v.channel.core.Rate()
	v.channel.unlock()
	v.player.Cue(trick.Cue{Cursor: v.cursor, Scale: p.Scale, Rate: rate, Moved: true})
	if wind := v.player.Wind(); wind != nil {
		wind.Hop(p.At)
	}
	if v.out.Cue(v.player); p.Playing {
		v.asked = time.Now()
		v.Play(p.Until)
	}
	return v
}

// goOn serves.
func (h *heir) goOn() {
	h.sharing.Lock()
	h.running.Go(func() {
		defer h.sharing.Unlock()
		if err := h.cache.Own(); err != nil {
			h.log.Warn("the cache stays in shared memory, which is a little slower", "error", err)
		}
	})
	for _, ch := range h.held {
		ch.unlock()
	}
	for _, s := range h.parcel.Left {
		if h.closeRecord(s); s.EndReason == cutOff {
			h.log.Warn("the upgrade has cut off a viewer whose request was under way", "viewer", s.Address, "channel", s.Channel)
		}
	}
	if h.boxes != nil {
		var err error
		if h.fcc, err = fcc.Inherit(h.boxes, h.config.DSCP, h.cache, h.streamer); err != nil {
			h.log.Error("cannot go on with fast channel change", "error", err)
		}
		h.configureFCC(h.lineup())
	}
	rtsp := &h.parcel.RTSP
	h.serve(func() {
		h.server.Unpack(*rtsp, h.conns[:len(rtsp.Connections)], h.reviveSession)
		for i, packed := range h.parcel.HTTP {
			h.reviveStream(len(rtsp.Sessions)+i, packed, h.conns[len(rtsp.Connections)+i])
		}
	})

	// The other hangs up when it has left the cluster.
	_ = h.link.SetDeadline(time.Now().Add(requestWait))
	_, _ = io.Copy(io.Discard, h.link)
	if h.link.Close(); h.cluster != nil {
		if err := h.join(); err != nil {
			h.log.Error("cannot join the cluster again, and goes on alone; restart the node", "error", err)
		}
	}
}

func (h *heir) reviveSession(index int, stream server.Stream) (server.Session, []wire.Track) {
	v := h.revive(index, streamer.Output{Stream: stream})
	if v == nil {
		return nil, nil
	}
	if p := &h.parcel.All[index]; p.Direct != nil && h.cluster != nil {
		return &directed{viewer: v, from: p.Direct.From.Addr(), outputs: p.Direct.Outputs, scale: p.Scale, running: p.Playing, end: p.Until}, v.tracks
	}
	return v, v.tracks
}

func (h *heir) reviveStream(index int, packed web.Packed, conn net.Conn) {
	v := h.viewers[index]
	switch {
	case conn == nil && v != nil:
		v.Close()
	case conn != nil && v == nil:
		conn.Close()
	case conn != nil:
		h.gate.takeConnection(v.address.Addr())
		h.web.Unpack(packed, conn, func(out *sock.Stream) web.Viewer {
			s := &streamViewer{viewer: v, until: v.until}
			s.format, _ = formatOf(v.tracks) // the other has taken them
			v.buffered = true
			if h.revive(index, s.outputTo(out)) == nil {
				return nil
			}
			return s
		}, func() { h.gate.Disconnect(v.address.Addr()) })
	}
}
