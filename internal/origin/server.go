// Package origin is an RTSP origin for tests, benches and the demo. It serves
// MPEG-TS or H.264 over RTP, live and from any time in its archive.
//
// It records nothing. A channel is a pure function of broadcast time, so every
// session of every origin gets the same bytes for the same time. Sessions share
// nothing that changes but the counters, and end with their connection.
package origin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"time"
)

// Defaults that the command offers.
const (
	DefaultArchive   = 3 * time.Hour
	DefaultProgramme = 5 * time.Minute
)

// Config says what an origin serves, and where.
type Config struct {
	// Listen is the RTSP address. Empty means a free port on 127.0.0.1.
	Listen string
	// Archive is how far back a viewer may go. Zero means live only.
	Archive  time.Duration
	Channels []Channel
	// KeyFramesOnly starts every PLAY at a key frame, as most origins do, even one
	// that asks for the very packet.
	KeyFramesOnly bool
	// Programme is the length of the guide's programmes, in whole seconds. Zero means DefaultProgramme.
	Programme time.Duration
	// Logger gets each request at debug level. Nil means no log.
	Logger *slog.Logger
}

// Stats counts what an origin has done since it started.
type Stats struct {
	Playing int64 // sessions that are sending now
	Peak    int64 // the most that were sending at once
	Plays   int64 // PLAY requests granted
	Packets int64 // RTP packets sent
	Bytes   int64 // of their payloads
}

// Server is a running origin.
type Server struct {
	config   Config
	channels map[string]broadcast
	listener net.Listener
	stop     context.CancelFunc
	running  sync.WaitGroup

	playing, peak, plays, packets, bytes atomic.Int64
}

// Start opens the channels and begins to serve them.
func Start(config Config) (*Server, error) {
	config.Programme = cmp.Or(config.Programme, DefaultProgramme)
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	switch {
	case len(config.Channels) == 0:
		return nil, errors.New("the origin needs at least one channel")
	case config.Archive < 0:
		return nil, fmt.Errorf("the archive cannot be %v long; use 0 for live only", config.Archive)
	case config.Programme < 0 || config.Programme%time.Second != 0:
		return nil, fmt.Errorf("a programme cannot be %v long; use a whole number of seconds", config.Programme)
	}
	s := &Server{config: config, channels: make(map[string]broadcast)}
	var err error
	for _, c := range config.Channels {
		if s.channels[c.Name] != nil {
			return nil, fmt.Errorf("two channels are named %q; rename one", c.Name)
		}
		if s.channels[c.Name], err = c.open(); err != nil {
			return nil, err
		}
	}
	if s.listener, err = net.Listen("tcp", cmp.Or(config.Listen, "127.0.0.1:0")); err != nil {
		return nil, fmt.Errorf("opening the origin's RTSP port: %w", err)
	}
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.running.Go(func() { s.accept(ctx) })
	return s, nil
}

func (s *Server) accept(ctx context.Context) {
	for ctx.Err() == nil {
		socket, err := s.listener.Accept()
		switch {
		case err == nil:
			s.running.Go(func() { newConnection(s, socket).serve(ctx) })
		case ctx.Err() == nil:
			// Most likely no file descriptor is free, which passes.
			s.config.Logger.Warn("cannot accept a connection", "error", err)
			time.Sleep(100 * time.Millisecond)
		}
	}
}

// Addr returns the host and port that the origin listens on.
func (s *Server) Addr() string { return s.listener.Addr().String() }

// URL returns a channel's address for a player on this machine.
func (s *Server) URL(name string) string {
	addr := *s.listener.Addr().(*net.TCPAddr)
	if addr.IP.IsUnspecified() {
		addr.IP = net.IPv4(127, 0, 0, 1)
	}
	return (&url.URL{Scheme: "rtsp", Host: addr.String(), Path: "/" + name}).String()
}

// Stats returns the counters as they are now.
func (s *Server) Stats() Stats {
	return Stats{Playing: s.playing.Load(), Peak: s.peak.Load(), Plays: s.plays.Load(), Packets: s.packets.Load(), Bytes: s.bytes.Load()}
}

// countPlay counts a session that is about to send.
func (s *Server) countPlay() {
	s.plays.Add(1)
	playing := s.playing.Add(1)
	for peak := s.peak.Load(); peak < playing && !s.peak.CompareAndSwap(peak, playing); {
		peak = s.peak.Load()
	}
}

// Close ends every session and waits until the address is free. It may be called again.
func (s *Server) Close() {
	s.stop()
	s.listener.Close()
	s.running.Wait()
}
