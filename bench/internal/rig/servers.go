package rig

import (
	"context"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"

	"github.com/tsproxy/tsproxy/bench/internal/yardstick"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/player"
)

// A Server is a process that serves channels over RTSP.
type Server struct {
	Name     string
	PID      int
	Channels []player.Address

	process *process
	host    string
}

var firstURL = regexp.MustCompile(`rtsp://(127\.0\.0\.1:\d+)/`)

func newServer(p *process, host string, channels int) (*Server, error) {
	s := &Server{Name: p.name, PID: p.cmd.Process.Pid, process: p, host: host}
	for _, url := range s.urls(channels) {
		address, err := player.ParseAddress(url)
		if err != nil {
			return nil, fmt.Errorf("the address of %s: %w", p.name, err)
		}
		s.Channels = append(s.Channels, address)
	}
	return s, nil
}

func (s *Server) url(channel string) string { return "rtsp://" + s.host + "/" + channel }

func (s *Server) urls(channels int) (urls []string) {
	for _, name := range origin.Names(channels) {
		urls = append(urls, s.url(name))
	}
	return urls
}

// own runs a command of tsproxy that prints a URL once it listens.
func (r *Rig) own(ctx context.Context, name string, channels int, args ...string) (*Server, error) {
	p, err := r.start(name, r.tsproxy, args...)
	if err != nil {
		return nil, err
	}
	found, err := p.awaitOutput(ctx, firstURL)
	if err != nil {
		return nil, err
	}
	return newServer(p, found[1], channels)
}

// Origin starts a test origin, which sends only what is asked of it.
func (r *Rig) Origin(ctx context.Context, channels int) (*Server, error) {
	return r.own(ctx, "origin", channels, "origin", "--listen", "127.0.0.1:0",
		"--channels", strconv.Itoa(channels), "--bitrate", strconv.Itoa(yardstick.Bitrate))
}

// Floor starts the floor.
func (r *Rig) Floor(ctx context.Context) (*Server, error) {
	return r.own(ctx, "floor", 1, "bench", "floor")
}

// Relay starts the plain relay of a source's first channels.
func (r *Rig) Relay(ctx context.Context, source *Server, channels int) (*Server, error) {
	return r.own(ctx, "relay", channels, append([]string{"bench", "relay"}, source.urls(channels)...)...)
}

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
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	host := listener.Addr().String()
	listener.Close()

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
	s, err := newServer(p, host, channels)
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
