package rig

import (
	"context"
	"fmt"
	"net"
	"strings"

	"github.com/tsproxy/tsproxy/bench/internal/yardstick"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/player"
)

// mediaMTXSettings leave RTSP alone on, and all that bears on speed as it comes.
const mediaMTXSettings = `logLevel: error
rtmp: no
hls: no
webrtc: no
srt: no
rtspTransports: [udp, tcp]
rtspAddress: %s
rtpAddress: %s
rtcpAddress: %s
paths:
`

// MediaMTX starts the given executable as a relay of a source's first channels.
func (r *Rig) MediaMTX(ctx context.Context, program string, source *Server, channels int) (*Server, error) {
	rtp, rtcp, err := yardstick.FreePair()
	if err != nil {
		return nil, err
	}
	host, err := freeAddress()
	if err != nil {
		return nil, err
	}

	var settings strings.Builder
	fmt.Fprintf(&settings, mediaMTXSettings, host, rtp, rtcp)
	for _, name := range origin.Names(channels) {
		fmt.Fprintf(&settings, "  %s: {source: %q, rtspTransport: tcp}\n", name, source.url(name))
	}
	path, err := r.write(settings.String())
	if err != nil {
		return nil, err
	}
	p, err := r.start("MediaMTX", program, path)
	if err != nil {
		return nil, err
	}
	return awaitPeer(ctx, p, host.String(), channels)
}

// zlMediaKitSettings leave RTSP alone on, and all that bears on its speed as it comes. It pulls a
// channel when that is first asked for, and keeps it. It fills origin_url with an application's name and the
// channel's, and refuses a result that is shorter than the template. So that name is long, and in the query.
// Its usual ports for RTP reach into those that Linux gives the bench's viewers, and then it refuses some.
const zlMediaKitSettings = `[general]
listen_ip=127.0.0.1
streamNoneReaderDelayMS=86400000
[cluster]
origin_url=%s
[protocol]
enable_audio=0
add_mute_audio=0
enable_hls=0
enable_hls_fmp4=0
enable_mp4=0
enable_rtmp=0
enable_ts=0
enable_fmp4=0
[rtsp]
port=%d
sslport=0
[http]
port=0
sslport=0
[rtmp]
port=0
sslport=0
[rtp_proxy]
port=0
port_range=20000-30000
[rtc]
port=0
tcpPort=0
signalingPort=0
signalingSslPort=0
icePort=0
iceTcpPort=0
[srt]
port=0
[shell]
port=0
`

// ZLMediaKit starts the given MediaServer executable as a relay of a source's first channels.
func (r *Rig) ZLMediaKit(ctx context.Context, program string, source *Server, channels int) (*Server, error) {
	host, err := freeAddress()
	if err != nil {
		return nil, err
	}
	path, err := r.write(fmt.Sprintf(zlMediaKitSettings, source.url("%2$s?app=%1$s"), host.Port))
	if err != nil {
		return nil, err
	}
	const errorsOnly = "4"
	p, err := r.start("ZLMediaKit", program, "--config", path, "--level", errorsOnly, "--log-dir", r.dir+"/")
	if err != nil {
		return nil, err
	}
	return awaitPeer(ctx, p, host.String()+"/television", channels)
}

// freeAddress is for a server that cannot pick its own port.
func freeAddress() (*net.TCPAddr, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr), nil
}

func awaitPeer(ctx context.Context, p *process, base string, channels int) (*Server, error) {
	s, err := newServer(p, base, channels)
	if err != nil {
		return nil, err
	}
	return s, p.await(ctx, "serve its channels", startLimit, func() bool { return s.describes(ctx) })
}

func (s *Server) describes(ctx context.Context) bool {
	for _, address := range s.Channels {
		p, err := player.Open(ctx, address, player.Options{})
		if err != nil {
			return false
		}
		p.Close()
	}
	return true
}
