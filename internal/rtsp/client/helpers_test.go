package client

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	oneTrack  = "v=0\r\nm=video 0 RTP/AVP 33\r\na=control:v\r\n"
	twoTracks = oneTrack + "m=audio 0 RTP/AVP 0\r\na=control:a\r\n"
	// burst is how many packets an origin sends on each track, straight after PLAY.
	burst = 5
	ssrc  = 7
)

// An origin is a server that behaves, but for its quirk.
type origin struct {
	url string
	sdp string
	// quirk sees each request first. If it replies, or sets done, that is all.
	quirk func(*call)

	mu       sync.Mutex
	requests []*wire.Message
	rtcp     chan []byte // what the client has sent on either medium
}

// A call is one request, on a connection that has a session of its own.
type call struct {
	*wire.Message
	*session
	done bool
}

type session struct {
	origin  *origin
	conn    net.Conn
	udp     *net.UDPConn
	outlets []outlet
	timeout int
	seen    []string // the methods before this one
}

// An outlet is where a track goes: to an address, or else to a channel.
type outlet struct {
	to      netip.AddrPort
	channel int
}

func startOrigin(t *testing.T, sdp string, quirk func(*call)) *origin {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	o := &origin{url: "rtsp://" + listener.Addr().String() + "/live", sdp: cmp.Or(sdp, oneTrack), quirk: quirk, rtcp: make(chan []byte, 64)}
	var running sync.WaitGroup
	running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
			if err != nil {
				t.Error(err)
				return
			}
			s := &session{origin: o, conn: conn, udp: udp, timeout: 60}
			context.AfterFunc(t.Context(), func() { conn.Close(); udp.Close() })
			running.Go(s.serve)
			running.Go(s.listen)
		}
	})
	t.Cleanup(func() { listener.Close(); running.Wait() })
	return o
}

// asked returns the requests so far that have a method.
func (o *origin) asked(method string) []*wire.Message {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(o.requests), func(m *wire.Message) bool { return m.Method != method })
}

func (s *session) listen() {
	for {
		data := make([]byte, 1500)
		n, err := s.udp.Read(data)
		if err != nil {
			return
		}
		s.origin.hear(data[:n])
	}
}

func (o *origin) hear(data []byte) {
	select {
	case o.rtcp <- data:
	default:
	}
}

func (s *session) serve() {
	for r := bufio.NewReader(s.conn); ; {
		if isFrame, _ := wire.NextIsFrame(r); isFrame {
			_, size, _ := wire.ReadFrameHeader(r)
			data, _ := r.Peek(size)
			s.origin.hear(slices.Clone(data))
			_, _ = r.Discard(size)
			s.handle(&wire.Message{Method: "RTCP"})
			continue
		}
		m, err := wire.ReadMessage(r)
		if err != nil {
			return
		}
		s.handle(m)
	}
}

func (s *session) handle(m *wire.Message) {
	s.origin.mu.Lock()
	s.origin.requests = append(s.origin.requests, m)
	s.origin.mu.Unlock()
	c := &call{Message: m, session: s}
	if s.origin.quirk != nil {
		s.origin.quirk(c)
	}
	if !c.done {
		c.behave()
	}
	s.seen = append(s.seen, m.Method)
}

func (c *call) behave() {
	switch c.done = true; c.Method {
	case "", "RTCP":
	case options:
		c.reply(200, "Public: DESCRIBE, SETUP, PLAY, GET_PARAMETER")
	case "DESCRIBE":
		c.describe()
	case "SETUP":
		o, transport := c.offer(), c.Header.Get("Transport")
		if o.Interleaved {
			c.grant(transport, outlet{channel: o.ChannelOf[0]})
		} else {
			port := rtsptest.Port(c.udp)
			c.grant(fmt.Sprintf("%s;server_port=%d-%d", transport, port, port), outlet{to: loopback(o.ClientPorts[0])})
		}
	case "PLAY":
		c.reply(200)
		c.sendBurst()
	default:
		c.reply(200)
	}
}

func loopback(port int) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), uint16(port))
}

func (c *call) offer() wire.Offer { return wire.ParseOffers(c.Header.Get("Transport"))[0] }

func (c *call) describe(headers ...string) {
	c.reply(200, append(headers, fmt.Sprint("Content-Length: ", len(c.origin.sdp)))...)
	c.write(c.origin.sdp)
}

func (c *call) grant(transport string, to outlet, headers ...string) {
	c.outlets = append(c.outlets, to)
	c.reply(200, append(headers, fmt.Sprint("Session: 1;timeout=", c.timeout), "Transport: "+transport)...)
}

func (c *call) reply(status int, headers ...string) {
	lines := append([]string{fmt.Sprint("RTSP/1.0 ", status, " Words"), "CSeq: " + c.Header.Get("CSeq")}, headers...)
	c.write(strings.Join(lines, "\r\n") + "\r\n\r\n")
}

func (c *call) write(text string) {
	c.done = true
	_, _ = c.conn.Write([]byte(text))
}

func (c *call) hangUp() {
	c.done = true
	c.conn.Close()
}

// send sends to a track's RTP port or channel, or to the one after it.
func (c *call) send(track, after int, data []byte) {
	if o := c.outlets[track]; o.to.IsValid() {
		_, _ = c.udp.WriteToUDPAddrPort(data, netip.AddrPortFrom(o.to.Addr(), o.to.Port()+uint16(after)))
	} else {
		c.write(framed(o.channel+after, data))
	}
}

func (c *call) sendBurst() {
	for n := range burst {
		for track := range c.outlets {
			c.send(track, 0, packet(n))
		}
	}
}

func framed(channel int, data []byte) string {
	return string(binary.BigEndian.AppendUint16([]byte{'$', byte(channel)}, uint16(len(data)))) + string(data)
}

// packet returns an RTP packet that ends in its number.
func packet(n int) []byte {
	return []byte{0x80, 33, 0, byte(n), 0, 0, 0, 0, 0, 0, 0, ssrc, 'p', byte(n)}
}

// on returns a quirk for one method.
func on(method string, quirk func(*call)) func(*call) {
	return func(c *call) {
		if c.Method == method {
			quirk(c)
		}
	}
}

func refuse(status int) func(*call) { return func(c *call) { c.reply(status) } }

// only returns a quirk that refuses a method's requests unless they pass a test.
func only(method string, status int, passes func(*call) bool) func(*call) {
	return on(method, func(c *call) {
		if !passes(c) {
			c.reply(status)
		}
	})
}

// A witness is a Sink, and takes a source's notices too.
type witness struct {
	want    int // packets, after which it ends the feed; zero for no end
	numbers map[int][]int
	count   int
	reports []uint32

	mu      sync.Mutex
	notices []string
}

var errEnough = errors.New("enough")

func (w *witness) Media(track int, data []byte, _ time.Time) error {
	if w.numbers == nil {
		w.numbers = map[int][]int{}
	}
	w.numbers[track] = append(w.numbers[track], int(data[len(data)-1]))
	if w.count++; w.count == w.want {
		return errEnough
	}
	return nil
}

func (w *witness) Report(_ int, _ time.Time, timestamp uint32) {
	w.reports = append(w.reports, timestamp)
}

func (*witness) Expire(time.Time) (time.Time, error) { return time.Time{}, nil }

func (w *witness) notice(text string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.notices = append(w.notices, text)
}

// wantNotice checks that one notice has the words or, if they are empty, that there is none.
func (w *witness) wantNotice(t *testing.T, words string) {
	t.Helper()
	w.mu.Lock()
	defer w.mu.Unlock()
	all := strings.Join(w.notices, "\n")
	if words == "" && all != "" || words != "" && strings.Count(all, words) != 1 || strings.Contains(all, "SECRET") {
		t.Errorf("want one notice of %q, got:\n%s", words, all)
	}
}

func (w *witness) wantBurst(t *testing.T, tracks ...int) {
	t.Helper()
	for _, track := range tracks {
		if got := w.numbers[track]; !slices.Equal(got, []int{0, 1, 2, 3, 4}) {
			t.Errorf("track %d got packets %v", track, got)
		}
	}
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), rtsptest.Patience)
	t.Cleanup(cancel)
	return ctx
}

func (w *witness) open(t *testing.T, s Source) *Feed {
	t.Helper()
	s.Notice = w.notice
	feed, err := s.Play(patient(t), time.Time{}, false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(feed.Close)
	return feed
}

// wantPlays checks that a burst comes whole on each track, with the given notice.
func wantPlays(t *testing.T, s Source, notice string, tracks ...int) *Feed {
	t.Helper()
	if tracks == nil {
		tracks = []int{0}
	}
	w := &witness{want: burst * len(tracks)}
	feed := w.open(t, s)
	if err := feed.Receive(patient(t), w); !errors.Is(err, errEnough) {
		t.Errorf("the feed ended with %v", err)
	}
	w.wantBurst(t, tracks...)
	w.wantNotice(t, notice)
	return feed
}

// An oddity is an origin that has to play all the same.
type oddity struct {
	sdp, suffix, transport string
	quirk                  func(*call)
	notice                 string
	tracks                 []int
}

func wantAllPlay(t *testing.T, oddities map[string]oddity) {
	t.Parallel()
	for name, odd := range oddities {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := strings.Replace(startOrigin(t, odd.sdp, odd.quirk).url, "://", "://user:SECRET%40@", 1) + odd.suffix
			wantPlays(t, Source{URL: url, Transport: odd.transport}, odd.notice, odd.tracks...)
		})
	}
}
