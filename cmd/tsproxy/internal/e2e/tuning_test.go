//go:build linux

package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/url"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

// batch is how many boxes tune in at once.
const batch = 500

// BenchmarkTuningIn compares the CPU time that a box's connection, DESCRIBE, SETUP
// and PLAY cost a node with 1,500 boxes and one with 15,000. The two take turns.
// Each is a process, so that the boxes' own work is not counted. Nor is what a node
// spends meanwhile on the boxes that it had, except in gross-ratio.
func BenchmarkTuningIn(b *testing.B) {
	source := (&rtsptest.Source{Emit: func(n int) []rtsptest.Emission {
		if n%int(time.Second/rtsptest.Step) != 0 {
			return nil
		}
		return rtsptest.Emit(0, rtsptest.Numbered(n))
	}}).Start(b)
	small, large := newStreet(b, source, 1500-batch), newStreet(b, source, 15_000-batch)
	for b.Loop() {
		small.measure()
		large.measure()
	}
	boxes := float64(b.N * batch)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(small.net.Microseconds())/boxes, "µs/box-of-1500")
	b.ReportMetric(float64(large.net.Microseconds())/boxes, "µs/box-of-15000")
	b.ReportMetric(large.net.Seconds()/small.net.Seconds(), "ratio")
	b.ReportMetric(large.gross.Seconds()/small.gross.Seconds(), "gross-ratio")
}

// A street is a node and its boxes, each of which has a loopback address of its own.
type street struct {
	b          *testing.B
	node       *node
	port       int // where all the media goes, and is not read
	boxes      []*box
	net, gross time.Duration
}

type box struct {
	player.Link
	replies *bufio.Reader
}

func newStreet(b *testing.B, source *rtsptest.Source, boxes int) *street {
	sink, err := net.ListenUDP("udp4", nil)
	if err != nil {
		b.Fatal(err)
	}
	const config = "listen: 127.0.0.1:0\nsession_timeout: 1h\nlimits: {egress: 100G}\nchannels: [{name: one, source: %q, keep: 1m}]\n"
	s := &street{b: b, node: serveBy(b, fmt.Sprintf(config, source.URL()), binary, "serve"), port: rtsptest.Port(sink)}
	b.Cleanup(func() {
		for _, box := range s.boxes {
			box.Conn.Close()
		}
		sink.Close()
	})
	for range boxes / batch {
		s.tuneIn()
	}
	return s
}

// measure has one more batch tune in, and leave again.
func (s *street) measure() {
	had := len(s.boxes)
	used, took := s.cost(s.tuneIn)
	s.ask(s.boxes[had:], "TEARDOWN")
	for _, box := range s.boxes[had:] {
		box.Conn.Close()
	}
	s.boxes = s.boxes[:had]
	// A second holds one of everything that a node does regularly.
	usual, waited := s.cost(func() { time.Sleep(time.Second) })
	s.gross += used
	s.net += used - time.Duration(float64(usual)*took.Seconds()/waited.Seconds())
}

// cost returns the node's CPU time during f, and how long f took.
func (s *street) cost(f func()) (used, took time.Duration) {
	cpu := func() time.Duration {
		var t unix.Timespec
		if err := unix.ClockGettime(int32(^s.node.Process.Pid<<3|2), &t); err != nil { // as clock_getcpuclockid(3) has it
			s.b.Fatal(err)
		}
		return time.Duration(t.Nano())
	}
	before, began := cpu(), time.Now()
	f()
	return cpu() - before, time.Since(began)
}

func (s *street) tuneIn() {
	to, _ := url.Parse(s.node.url)
	had := len(s.boxes)
	for i := had; i < had+batch; i++ {
		from := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 1, byte(i>>8), byte(i))}}
		conn, err := from.Dial("tcp", to.Host)
		if err != nil {
			s.b.Fatal(err)
		}
		s.boxes = append(s.boxes, &box{player.Link{Conn: conn}, bufio.NewReaderSize(conn, 512)})
	}
	s.ask(s.boxes[had:], "DESCRIBE")
	s.ask(s.boxes[had:], "SETUP", player.OverUDP(s.port, s.port))
	s.ask(s.boxes[had:], "PLAY")
}

// ask sends all the requests before it reads a reply. Otherwise, waking the node
// for each would cost more than answering it.
func (s *street) ask(boxes []*box, method string, headers ...string) {
	for _, box := range boxes {
		if _, err := io.WriteString(box.Conn, box.Compose(method, s.node.url, "", headers...)); err != nil {
			s.b.Fatal(err)
		}
	}
	for _, box := range boxes {
		reply, err := player.Read(box.replies, nil)
		if err != nil || reply.Status != 200 {
			s.b.Fatalf("%s got %q, %v", method, reply.Line, err)
		}
		box.Adopt(reply)
	}
}
