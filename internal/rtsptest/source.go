package rtsptest

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/tsproxy/tsproxy/internal/player"
)

// Step is the time between a Source's packets.
const Step = 10 * time.Millisecond

// A Source is an origin that can be made to misbehave. Set its fields,
// then call Start.
type Source struct {
	// SDP defaults to one track of a format that is not looked into.
	SDP string
	// Intercept may answer a request with a status line's end and header lines,
	// such as "302 Found\r\nLocation: x". Empty leaves it to the source.
	Intercept func(Message) string
	// Emit returns what to send at step n. The default is Numbered(n).
	Emit func(n int) []Emission

	// Archive makes it serve the past hour by Range: clock=, from the very step asked for.
	Archive bool

	address string
	began   time.Time

	mu       sync.Mutex
	requests []Message
	conns    []net.Conn
}

// An Emission is a datagram or a frame: RTP on even channels, RTCP on odd ones.
type Emission struct {
	Channel int
	Data    []byte
}

// Numbered returns packet n of a stream whose numbers and timestamps soon wrap.
func Numbered(n int) *rtp.Packet {
	return &rtp.Packet{
		Header:  rtp.Header{Version: 2, PayloadType: 96, SSRC: 7, SequenceNumber: uint16(n - 50), Timestamp: uint32((n - 50) * 900)},
		Payload: append(binary.BigEndian.AppendUint32(nil, uint32(n)), make([]byte, 200)...),
	}
}

// Number returns the n of a packet from Numbered.
func Number(p Packet) int { return int(binary.BigEndian.Uint32(p.Payload)) }

// Emit wraps packets for a track.
func Emit(track int, packets ...*rtp.Packet) (emissions []Emission) {
	for _, p := range packets {
		data, _ := p.Marshal()
		emissions = append(emissions, Emission{2 * track, data})
	}
	return emissions
}

// Start serves until the test ends.
func (s *Source) Start(t testing.TB) *Source {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s.address, s.began = listener.Addr().String(), time.Now()
	if s.Archive {
		s.began = s.began.Add(-time.Hour).Truncate(time.Minute)
	}
	var accepting, serving sync.WaitGroup
	accepting.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			s.mu.Lock()
			s.conns = append(s.conns, conn)
			s.mu.Unlock()
			serving.Go(func() { s.serve(conn) })
		}
	})
	t.Cleanup(func() {
		listener.Close()
		accepting.Wait()
		s.HangUp()
		serving.Wait()
	})
	return s
}

// URL returns an address at the source. Every path plays the same.
func (s *Source) URL() string { return "rtsp://" + s.address + "/live" }

// Now returns the step that is live.
func (s *Source) Now() int { return int(time.Since(s.began) / Step) }

// Time returns when a step airs.
func (s *Source) Time(n int) time.Time { return s.began.Add(time.Duration(n) * Step) }

// Requests returns those so far that have the given method.
func (s *Source) Requests(method string) []Message {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.requests), func(m Message) bool { return m.Method != method })
}

// HangUp closes every connection.
func (s *Source) HangUp() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, conn := range s.conns {
		conn.Close()
	}
}

var clientPort = regexp.MustCompile(`client_port=(\d+)`)

func (s *Source) serve(conn net.Conn) {
	var ports []int // by track, over UDP
	done := make(chan struct{})
	var playing sync.WaitGroup
	defer playing.Wait()
	defer close(done)
	for r := bufio.NewReaderSize(conn, player.LargestFrame); ; {
		m, err := player.Read(r, func(byte, []byte) {})
		if err != nil {
			return
		}
		s.mu.Lock()
		s.requests = append(s.requests, m)
		s.mu.Unlock()
		var reply, body string
		if s.Intercept != nil {
			reply = s.Intercept(m)
		}
		switch {
		case reply != "" && !strings.HasPrefix(reply, "200"):
		case m.Method == "DESCRIBE":
			body = cmp.Or(s.SDP, "v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\nt=0 0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 X-TEST/90000\r\na=control:v\r\n")
		case m.Method == "SETUP":
			if port := clientPort.FindStringSubmatch(m.Get("Transport")); port != nil {
				n, _ := strconv.Atoi(port[1])
				ports = append(ports, n)
			}
			reply = cmp.Or(reply, "200 OK\r\nSession: 1\r\nTransport: "+m.Get("Transport"))
		}
		first := s.Now()
		if m.Method == "PLAY" && s.Archive {
			if at, err := time.Parse("clock=20060102T150405Z-", m.Get("Range")); err == nil {
				first = min(first, int(at.Sub(s.began)/Step))
			}
			reply = cmp.Or(reply, "200 OK\r\n"+Clock(s.Time(first)))
		}
		reply = cmp.Or(reply, "200 OK")
		fmt.Fprintf(conn, "RTSP/1.0 %s\r\nCSeq: %s\r\nContent-Length: %d\r\n\r\n%s", reply, m.Get("CSeq"), len(body), body)
		if m.Method == "PLAY" && strings.HasPrefix(reply, "200") {
			playing.Go(func() { s.play(conn, ports, first, done) })
		}
	}
}

func (s *Source) play(conn net.Conn, ports []int, first int, done <-chan struct{}) {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return
	}
	defer socket.Close()
	for n, behind := first, time.Since(s.Time(first)); ; n++ {
		select {
		case <-time.After(time.Until(s.Time(n).Add(behind))):
		case <-done:
			return
		}
		emissions := Emit(0, Numbered(n))
		if s.Emit != nil {
			emissions = s.Emit(n)
		}
		for _, e := range emissions {
			if ports != nil {
				_, _ = socket.WriteToUDP(e.Data, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: ports[e.Channel/2] + e.Channel%2})
			} else {
				_, _ = conn.Write(append(binary.BigEndian.AppendUint16([]byte{'$', byte(e.Channel)}, uint16(len(e.Data))), e.Data...))
			}
		}
	}
}
