package rig

import (
	"context"
	"fmt"
	"regexp"
	"strconv"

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
	base    string // what comes before a channel's name, after the scheme
}

var firstURL = regexp.MustCompile(`rtsp://([\d.]+:\d+)/`)

func newServer(p *process, base string, channels int) (*Server, error) {
	s := &Server{Name: p.name, PID: p.cmd.Process.Pid, process: p, base: base}
	for _, url := range s.urls(channels) {
		address, err := player.ParseAddress(url)
		if err != nil {
			return nil, fmt.Errorf("the address of %s: %w", p.name, err)
		}
		s.Channels = append(s.Channels, address)
	}
	return s, nil
}

func (s *Server) url(channel string) string { return "rtsp://" + s.base + "/" + channel }

// HTTP returns the URL of a path.
func (s *Server) HTTP(path string) string { return "http://" + s.base + path }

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

// Origin starts a test origin, which sends only what is asked of it: MPEG-TS, or bare H.264.
func (r *Rig) Origin(ctx context.Context, channels int, h264 bool) (*Server, error) {
	return r.own(ctx, "origin", channels, "origin", "--listen", "127.0.0.1:0",
		"--channels", strconv.Itoa(channels), "--bitrate", strconv.Itoa(yardstick.Bitrate), "--h264="+strconv.FormatBool(h264))
}

// Floor starts the floor.
func (r *Rig) Floor(ctx context.Context) (*Server, error) {
	return r.own(ctx, "floor", 1, "bench", "floor", r.address)
}

// Relay starts the plain relay of a source's first channels.
func (r *Rig) Relay(ctx context.Context, source *Server, channels int) (*Server, error) {
	return r.own(ctx, "relay", channels, append([]string{"bench", "relay"}, source.urls(channels)...)...)
}
