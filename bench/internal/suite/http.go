package suite

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/bench/internal/rig"
	"github.com/tsproxy/tsproxy/bench/internal/yardstick"
	"github.com/tsproxy/tsproxy/internal/origin"
)

// httpWarmUp lets viewers over HTTP have their opening, and close on live.
const httpWarmUp = 4 * time.Second

func (l *lab) trial(ctx context.Context, s subject) (measure.Trial, error) {
	if s.urls != nil {
		return s.RunOverHTTP(ctx, s.urls, s.morePIDs...)
	}
	return l.rig.Measure(ctx, s.Load)
}

// overHTTP returns an audience in which each viewer asks for some path.
func (l *lab) overHTTP(server *rig.Server, path func(viewer int) string) subject {
	s := l.live(server)
	s.TCP, s.WarmUp, s.PacketRate = true, httpWarmUp, float64(origin.Rounded(yardstick.Bitrate))/(8*origin.PayloadSize)
	for i := range l.Viewers {
		s.urls = append(s.urls, server.HTTP(path(i)))
	}
	return s
}

// http holds endless MPEG-TS against RTSP over TCP and against rtp2httpd, and times a long playlist.
func (l *lab) http(ctx context.Context) error {
	rtsp, err := l.shifted(ctx, l.node)
	if err != nil {
		return err
	}
	names := origin.Names(fewChannels)
	web := l.overHTTP(l.node.Server, func(i int) string {
		return fmt.Sprintf("/%s/mpegts?shift=%.3fs", names[i%len(names)], rtsp.Shift.Seconds()*float64(i+1)/float64(l.Viewers))
	})
	web.name, rtsp.name, rtsp.TCP, rtsp.WarmUp = "tsproxy over HTTP", "tsproxy over RTSP", true, web.WarmUp
	costs, err := l.costs(ctx, "", web, rtsp)
	if err != nil {
		return err
	}
	l.add(costs[0].against(costs[1]).atMost(1))
	if err := l.playlist(ctx); err != nil {
		return err
	}

	if l.RTP2HTTPD == "" {
		l.note("rtp2httpd was not given, so the target that names it is not judged.")
		return nil
	}
	err = rig.Isolated(l.TSProxy, func(r *rig.Rig) error {
		isolated := *l
		isolated.rig = r
		return isolated.groups(ctx)
	})
	if errors.Is(err, rig.ErrNoVeth) {
		l.note(fmt.Sprintf("rtp2httpd was skipped, because %v.", err))
		return nil
	}
	return err
}

// groups gives the two what rtp2httpd is made for: live multicast, at udpxy's URLs.
func (l *lab) groups(ctx context.Context) error {
	var groups []netip.AddrPort
	for i, name := range origin.Names(fewChannels) {
		group := netip.AddrPortFrom(netip.AddrFrom4([4]byte{233, 252, 0, byte(1 + i)}), uint16(5000+10*i))
		stop, err := rig.Broadcast(group, origin.Channel{Name: name, Bitrate: yardstick.Bitrate})
		if err != nil {
			return err
		}
		defer stop()
		groups = append(groups, group)
	}
	node, err := l.rig.GroupNode(ctx, groups, l.shortWindow())
	if err == nil {
		err = node.AwaitWindow(ctx)
	}
	if err != nil {
		return err
	}
	peers := make([]*rig.Server, 1+l.Viewers/rig.RTP2HTTPDViewers)
	for i := range peers {
		if peers[i], err = l.rig.RTP2HTTPD(ctx, l.RTP2HTTPD); err != nil {
			return err
		}
	}
	path := func(i int) string { return fmt.Sprint("/rtp/", groups[i%len(groups)]) }
	theirs := l.overHTTP(peers[0], path)
	for i := range theirs.urls {
		theirs.urls[i] = peers[i*len(peers)/l.Viewers].HTTP(path(i))
	}
	for _, peer := range peers[1:] {
		theirs.morePIDs = append(theirs.morePIDs, peer.PID)
	}
	costs, err := l.costs(ctx, ", live multicast", l.overHTTP(node.Server, path), theirs)
	if err == nil {
		l.add(costs[0].against(costs[1]).atMost(0.5))
	}
	return err
}

// playlist times the reloads of one that has grown for two hours. It is of an archive, since a
// window would take that long to fill. The two are written alike.
func (l *lab) playlist(ctx context.Context) error {
	const length, segments, reloads = 2 * time.Hour, 3590, 50
	node, err := l.rig.Node(ctx, l.origin, rig.NodeSettings{Name: "tsproxy", Channels: 1})
	if err != nil {
		return err
	}
	url := node.HTTP(fmt.Sprintf("/one/archive-%d-now.m3u8", time.Now().Add(-length).Unix()))
	var times []float64
	for range 1 + reloads {
		text, took, err := measure.Fetch(url)
		if count := bytes.Count(text, []byte("#EXTINF")); err == nil && count < segments {
			err = fmt.Errorf("the playlist of two hours has only %d segments", count)
		}
		if err != nil {
			return err
		}
		times = append(times, 1000*took.Seconds())
	}
	l.add(Figure{Name: "Playlist of two hours, median", Value: median(times[1:]), Unit: "ms"}.atMost(5)) // the first waits for the source
	return nil
}
