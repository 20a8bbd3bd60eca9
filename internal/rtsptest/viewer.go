package rtsptest

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"sync"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/tsproxy/tsproxy/internal/player"
)

// A Packet is media as a viewer got it. A bare one has a payload only.
type Packet struct {
	rtp.Packet
	Track   int
	From    netip.AddrPort // over UDP
	Arrived time.Time
}

// A Viewer is one RTSP connection. It is closed when the test ends.
type Viewer struct {
	player.Link
	URL string
	// Packets, Reports and Messages have what has arrived and was not taken.
	// Messages is closed with the connection.
	Packets  chan Packet
	Reports  chan rtcp.Packet
	Messages chan Message

	t       testing.TB
	sockets []*net.UDPConn
	reading sync.WaitGroup
}

// Dial connects to the host of a URL.
func Dial(t testing.TB, address string) *Viewer {
	t.Helper()
	u, err := url.Parse(address)
	if err != nil {
		t.Fatal(err)
	}
	conn, err := net.Dial("tcp", u.Host)
	if err != nil {
		t.Fatal(err)
	}
	v := &Viewer{
		URL: address, Link: player.Link{Conn: conn}, t: t,
		Packets: make(chan Packet, 1<<14), Reports: make(chan rtcp.Packet, 256), Messages: make(chan Message, 64),
	}
	v.reading.Go(func() {
		defer close(v.Messages)
		_ = v.Receive(player.LargestFrame,
			func(channel byte, p player.Packet) { v.receive(int(channel), bytes.Clone(p.Data), netip.AddrPort{}) },
			func(m Message) { v.Messages <- m })
	})
	t.Cleanup(v.Close)
	return v
}

// Watch dials, sets up the first track over "tcp" or "udp", and plays.
func Watch(t testing.TB, address, transport string, headers ...string) (*Viewer, Message) {
	t.Helper()
	v := Dial(t, address)
	v.Setup(0, transport)
	return v, v.OK("PLAY", headers...)
}

func (v *Viewer) receive(channel int, data []byte, from netip.AddrPort) {
	if channel%2 == 1 {
		reports, _ := rtcp.Unmarshal(data)
		for _, report := range reports {
			offer(v.Reports, report)
		}
		return
	}
	p := Packet{Track: channel / 2, From: from, Arrived: time.Now()}
	if len(data) == 0 || data[0] == 0x47 || p.Unmarshal(data) != nil {
		p.Packet = rtp.Packet{Payload: data}
	}
	offer(v.Packets, p)
}

func offer[T any](to chan<- T, value T) {
	select {
	case to <- value:
	default:
	}
}

// Listen opens a UDP socket whose datagrams count as those of an interleaved channel.
func (v *Viewer) Listen(channel int) *net.UDPConn {
	v.t.Helper()
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: v.Conn.LocalAddr().(*net.TCPAddr).IP})
	if err != nil {
		v.t.Fatal(err)
	}
	_ = socket.SetReadBuffer(4 << 20)
	v.sockets = append(v.sockets, socket)
	v.reading.Go(func() {
		for {
			data := make([]byte, 2048)
			n, from, err := socket.ReadFromUDPAddrPort(data)
			if err != nil {
				return
			}
			v.receive(channel, data[:n], from)
		}
	})
	return socket
}

// Port returns a socket's port.
func Port(socket *net.UDPConn) int { return socket.LocalAddr().(*net.UDPAddr).Port }

// Setup sets up a track over "tcp" or "udp".
func (v *Viewer) Setup(track int, transport string) Message {
	v.t.Helper()
	offer := player.OverTCP(track)
	if transport == "udp" {
		offer = player.OverUDP(Port(v.Listen(2*track)), Port(v.Listen(2*track+1)))
	}
	return v.expect(v.Request("SETUP", fmt.Sprint(v.URL, "/trackID=", track), "", offer))
}

// Request sends a request with header lines as they are given.
func (v *Viewer) Request(method, address, body string, headers ...string) Message {
	v.t.Helper()
	reply := v.Raw(v.Compose(method, address, body, headers...))
	v.Adopt(reply)
	return reply
}

// Do sends a request for the viewer's URL.
func (v *Viewer) Do(method string, headers ...string) Message {
	v.t.Helper()
	return v.Request(method, v.URL, "", headers...)
}

// OK is like Do, and fails the test unless the reply is 200.
func (v *Viewer) OK(method string, headers ...string) Message {
	v.t.Helper()
	return v.expect(v.Do(method, headers...))
}

func (v *Viewer) expect(reply Message) Message {
	v.t.Helper()
	if reply.Status != 200 {
		v.t.Fatalf("got %s: %s", reply.Line, reply.Body)
	}
	return reply
}

// Raw writes text and returns the next message, or an empty one if the
// connection is closed instead.
func (v *Viewer) Raw(text string) Message {
	v.t.Helper()
	_, _ = v.Conn.Write([]byte(text))
	return Take(v.t, v.Messages)
}

// Next waits for the next packet.
func (v *Viewer) Next() Packet {
	v.t.Helper()
	return Take(v.t, v.Packets)
}

// Take waits for a value, and fails the test if none comes.
func Take[T any](t testing.TB, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(Patience):
		t.Fatalf("gave up waiting for a %T", value)
	}
	return value
}

// Close hangs up without TEARDOWN.
func (v *Viewer) Close() {
	v.Conn.Close()
	for _, socket := range v.sockets {
		socket.Close()
	}
	v.reading.Wait()
}
