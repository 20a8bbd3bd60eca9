package server

import (
	"context"
	"log/slog"
	"net"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/tsproxy/tsproxy/internal/rtsptest"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// On the stage it is always now, an hour is held, and seeks land exactly.
var (
	now    = time.Date(2026, 5, 10, 11, 0, 0, 0, time.UTC)
	oldest = now.Add(-time.Hour)
)

// A stage is a Handler with one Session, which notes what it is asked.
type stage struct {
	url string

	mu        sync.Mutex
	request   Request
	transport Transport
	at, until time.Time
	heard     time.Time
	open      int
	stepped   time.Duration
}

func newStage(t *testing.T, options Options) *stage {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s := &stage{url: "rtsp://" + listener.Addr().String() + "/one"}
	options.Logger = slog.New(slog.DiscardHandler)
	t.Cleanup(Serve(listener, s, options).Close)
	return s
}

func (s *stage) lock() func() {
	s.mu.Lock()
	return s.mu.Unlock
}

func (s *stage) sessions() int {
	defer s.lock()()
	return s.open
}

func (s *stage) Describe(_ context.Context, r *Request) (wire.Description, error) {
	sdp := "m=video 0 MP2T/AVP 33\r\n"
	switch r.Channel {
	case "pair":
		sdp = "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\nm=audio 0 RTP/AVP 0\r\n"
	case "missing":
		return wire.Description{}, &wire.Error{Status: wire.StatusNotFound}
	}
	parsed, err := wire.ParseSDP([]byte(sdp))
	return parsed.Description, err
}

func (s *stage) Open(ctx context.Context, r *Request) (Session, wire.Description, error) {
	d, err := s.Describe(ctx, r)
	defer s.lock()()
	if err == nil {
		s.open++
	}
	return s, d, err
}

func (s *stage) Setup(_ int, t Transport) (uint32, int) {
	defer s.lock()()
	s.transport = t
	return 0xabc, 6970
}

func (s *stage) Seek(_ context.Context, r *Request) (Cue, error) {
	defer s.lock()()
	s.request = *r
	asked := map[Anchor]time.Time{Here: s.at, Live: now, Clock: r.From.Time, Oldest: oldest, Programme: now.Add(-20 * time.Minute)}[r.From.Anchor].Add(r.From.Offset)
	switch s.at = asked; {
	case asked.After(now):
		s.at = now
	case asked.Before(oldest):
		s.at = oldest
	}
	return Cue{Asked: asked, At: s.at, Firsts: []First{{1, 2}, {3, 4}}, Scale: r.Scale}, nil
}

func (s *stage) Play(until time.Time) {
	defer s.lock()()
	s.until = until
}

func (s *stage) Pause() {}

func (s *stage) Progress() Progress {
	defer s.lock()()
	return Progress{At: s.at, Oldest: oldest, Live: now, Stepped: s.stepped}
}

func (s *stage) Status() Status {
	defer s.lock()()
	return Status{Heard: s.heard}
}

func (s *stage) Close() {
	defer s.lock()()
	s.open--
}

// settled returns the position and the end once the last PLAY has taken effect.
func (s *stage) settled(v *rtsptest.Viewer) (at, until time.Time) {
	v.OK("OPTIONS")
	defer s.lock()()
	return s.at, s.until
}
