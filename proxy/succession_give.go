package proxy

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/internal/succession"
	"github.com/tsproxy/tsproxy/internal/web/hls"
	web "github.com/tsproxy/tsproxy/internal/web/server"
)

const (
	// overlapWait is the longest that the new node's feeds are waited for, and requestWait
	// the same for requests that are under way.
	overlapWait, requestWait = 8 * time.Second, 6 * time.Second
	// frozenWait is the longest that viewers get nothing, if the new node hangs at the last moment.
	frozenWait = 2 * time.Second

	cutOff = "the node was upgraded while its request was under way"
)

// HandOver gives the node's ports, cache and viewers to another process, which has the other
// end of conn and calls TakeOver. No viewer loses a packet. It needs Linux.
//
// After an error it has called kill, which must not return before that process has ended,
// and the node carries on. Otherwise the node has only the viewers left that it relays to an
// origin. Drain waits for those, and Close must follow.
func (n *Node) HandOver(ctx context.Context, conn *net.UnixConn, kill func()) error {
	n.sharing.Lock()
	defer n.sharing.Unlock()
	file, lent, err := n.cache.Share(n.loan())
	if err != nil {
		kill()
		return fmt.Errorf("sharing the cache: %w", err)
	}
	link := succession.Link{UnixConn: conn}
	if err = n.bequeath(ctx, link, file, lent); err == nil {
		err = n.giveViewers(ctx, link, kill)
	}
	if err != nil {
		kill()
		return errors.Join(err, n.cache.Own())
	}
	n.closeMedia()
	n.leave()
	file.Close()
	return conn.Close()
}

// loan returns how much memory the new node needs, for its feeds to run beside these.
func (n *Node) loan() int64 {
	bytes := int64(32 * cache.ChunkSize)
	for _, ch := range n.channels.all() {
		feeds := int64(ch.core.Status(ch.lock()).Feeds)
		bytes += feeds * (ch.core.Rate()*int64(overlapWait/time.Second) + 2*cache.ChunkSize)
		ch.unlock()
	}
	// Where that has to be evicted, a shorter overlap is the lesser harm.
	return min(bytes, max(n.config.Memory-n.cache.Used(), bytes/3), n.config.Memory/5)
}

// bequeath returns when the new node has feeds of its own.
func (n *Node) bequeath(ctx context.Context, link succession.Link, file syscall.Conn, lent []int) error {
	ports := n.streamer.Sockets()
	sockets := []syscall.Conn{file, n.listener.(syscall.Conn), ports[0], ports[1]}
	if n.diverted != nil {
		sockets = append(sockets, n.diverted.(syscall.Conn))
	}
	if n.fcc != nil {
		sockets = append(sockets, n.fcc.Socket())
	}
	err := succession.Send(ctx, link, bequest{n.config.Node, n.token, n.secret, lent, n.diverted != nil, n.fcc != nil}, sockets...)
	var answer readiness
	for began := time.Now(); err == nil && !answer.Ready && time.Since(began) < overlapWait; time.Sleep(2 * tendEvery) {
		var s step
		for _, ch := range n.channels.all() {
			ch.lock()
			s.Channels = ch.appendParcel(s.Channels)
			ch.unlock()
		}
		if err = succession.Send(ctx, link, s); err == nil {
			answer, _, err = succession.Receive[readiness](ctx, link)
		}
	}
	return err
}

// appendParcel leaves out a channel that has never been described. It needs the channel's lock.
func (ch *channel) appendParcel(parcels []channelParcel) []channelParcel {
	d := ch.description
	sdp, err := wire.FormatDescription(wire.Description{Tracks: d.Tracks}, "-", netip.IPv4Unspecified())
	if err != nil || ch.described.IsZero() {
		return parcels
	}
	return append(parcels, channelParcel{
		Key: ch.key, Name: ch.config.Name, Source: ch.config.Source, Listed: ch.listed, URI: ch.uri, Address: ch.way.Address, OriginNote: ch.originNote,
		Header: ch.way.Header, SDP: sdp, Archive: d.Archive, Since: d.Since, Legacy: ch.core.Legacy(ch.now),
	})
}

func (n *Node) giveViewers(ctx context.Context, link succession.Link, kill func()) (err error) {
	// The first hands connections to the second, so they take turns.
	rtspHalt, webHalt := haltWithin(ctx, n.server.Halt), haltWithin(ctx, n.web.Halt)
	var viewers []*viewer
	var winders []*winder
	defer func() {
		rtspHalt.End(err == nil)
		webHalt.End(err == nil)
	}()
	sessions := rtspHalt.Sessions()
	recallAll(sessions)
	if err := succession.Send(ctx, link, step{History: n.history()}); err != nil {
		return err
	}

	var all viewersParcel
	packed := map[*viewer]viewerParcel{}
	stop := func(v *viewer) {
		viewers, winders = append(viewers, v), append(winders, v.stopWinder())
		packed[v] = v.pack()
	}
	defer func() {
		for i, v := range viewers {
			if err == nil {
				break
			}
			if v.out.Resume(); winders[i] != nil && v.winding.Load() {
				v.startWinder(v.until)
			}
		}
	}()
	for _, s := range sessions {
		stop(viewerOf(s))
	}
	order := slices.Clone(viewers)
	rtspParcel, sockets := rtspHalt.Pack()
	streams, webParcel, webSockets := webHalt.Pack(func(s web.Viewer) { stop(s.(*streamViewer).viewer) })
	for _, s := range streams {
		order = append(order, s.(*streamViewer).viewer)
	}
	for i, v := range order {
		p := packed[v]
		if d, isDirected := sessionAt(sessions, i).(*directed); isDirected {
			p.Direct = &take{From: netip.AddrPortFrom(d.from, 0), Outputs: d.outputs}
		}
		all.All = append(all.All, p)
	}
	all.RTSP, all.HTTP, all.Left = rtspParcel, webParcel, n.leftBehind(order)
	return n.giveCache(ctx, link, &all, order, append(sockets, webSockets...), kill)
}

func haltWithin[H *server.Halt | *web.Halt](ctx context.Context, halt func(context.Context) H) H {
	ctx, cancel := context.WithTimeout(ctx, requestWait)
	defer cancel()
	return halt(ctx)
}

// leftBehind returns the records of all viewers but some, as they will have ended.
func (n *Node) leftBehind(moved []*viewer) (left []Session) {
	n.journal.mu.Lock()
	present := maps.Clone(n.journal.present)
	n.journal.mu.Unlock()
	for _, v := range moved {
		delete(present, v.record.ID)
	}
	for _, v := range present {
		s := v.session()
		s.Ended, s.EndReason = time.Now().UTC().Round(time.Millisecond), cutOff
		if s.Transport == "hls" {
			s.EndReason = "the node was upgraded, and its next request begins another session"
		}
		s.Events = append(s.Events, Event{Time: s.Ended, Kind: "end", Cause: byNode, Detail: s.EndReason})
		left = append(left, s)
	}
	return left
}

func sessionAt(sessions []server.Session, i int) server.Session {
	if i < len(sessions) {
		return sessions[i]
	}
	return nil
}

func viewerOf(s server.Session) *viewer {
	if d, isDirected := s.(*directed); isDirected {
		return d.viewer
	}
	return s.(*viewer)
}

// recallAll takes viewers back from the peers that send to them.
func recallAll(sessions []server.Session) {
	var recalling sync.WaitGroup
	for _, s := range sessions {
		if d, isDirected := s.(*directed); isDirected {
			recalling.Go(d.comeHome)
		}
	}
	recalling.Wait()
}

// giveCache holds every channel still, until the new node has all or has failed.
func (n *Node) giveCache(ctx context.Context, link succession.Link, parcel *viewersParcel, viewers []*viewer, sockets []syscall.Conn, kill func()) (err error) {
	ctx, cancel := context.WithTimeout(ctx, frozenWait)
	defer cancel()
	cursors, channels := map[*channel][]*cache.Cursor{}, n.channels.all()
	for i, v := range viewers {
		if parcel.All[i].Placed {
			cursors[v.channel] = append(cursors[v.channel], v.cursor)
		}
	}
	for _, ch := range channels {
		ch.lock()
		defer ch.unlock()
	}
	defer n.cache.Freeze()()
	s := step{Viewers: parcel}
	for _, ch := range channels {
		if more := ch.appendParcel(s.Channels); len(more) > len(s.Channels) && err == nil {
			s.Channels = more
			more[len(more)-1].Image, err = ch.store.Export(cursors[ch])
		}
	}
	if err == nil {
		err = succession.Send(ctx, link, s, sockets...)
	}
	if err == nil {
		_, _, err = succession.Receive[readiness](ctx, link)
	}
	if err != nil {
		kill() // before anything that it may be reading changes
		return err
	}

	// From here on the memory is the other's.
	for _, ch := range channels {
		for f := range ch.feeds {
			f.Writer.Close()
		}
	}
	if err := succession.Send(context.WithoutCancel(ctx), link, step{Go: true}); err != nil {
		return err // the feeds are opened again
	}
	n.handedOver.Store(true)
	n.draining.Store(true)
	for _, ch := range channels {
		ch.core.Remove(ch.now)
	}
	return nil
}

func (n *Node) history() *history {
	h := &history{Playlists: map[string]hls.Legacy{}}
	for _, ch := range n.channels.all() {
		h.Playlists[ch.key] = ch.hls.Legacy()
	}
	for _, s := range n.demand.stretches() {
		h.Stretches = append(h.Stretches, stretchParcel{s.channel, s.began, s.position, s.programme, s.length, s.rate})
	}
	n.journal.mu.Lock()
	defer n.journal.mu.Unlock()
	h.LastID, h.Sessions = n.journal.last, slices.Clone(n.journal.ended)
	return h
}

// pack stops the viewer's sending, and returns all of it but its cursor.
func (v *viewer) pack() viewerParcel {
	out, err := v.out.Suspend()
	at := v.player.Position().At
	v.channel.lock()
	defer v.channel.unlock()
	if err != nil || v.lost.Load() {
		return viewerParcel{}
	}
	p := viewerParcel{
		Channel: v.channel.key, Caller: v.core.Caller, Out: out, Placed: v.cursor != nil, Playing: v.core.Playing(), At: at, Ahead: v.player.Ahead(),
		Scale: v.scale, Until: v.until, Primed: v.player.Primed(), Live: v.live.Load(), Rewound: v.rewound.Load(), Unwound: v.unwound.Load(),
		Retransmits: v.retransmits, SeeksByPTS: v.seeksByPTS, Traced: v.traced, PTS: v.pts.pts,
		Record: v.record.copy(), Missing: v.record.missing, LineLoss: v.record.lineLoss,
	}
	if !v.pts.at.IsZero() {
		p.PTSAt = v.pts.at.Add(v.core.Stepped() - v.pts.stepped)
	}
	return p
}
