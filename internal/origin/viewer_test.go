package origin

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v4/pkg/base"
	"github.com/bluenviron/gortsplib/v4/pkg/conn"
	"github.com/bluenviron/gortsplib/v4/pkg/headers"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"
)

// patience ends a test that would otherwise hang.
const patience = time.Minute

var one = Channel{Name: "one"}

func start(t *testing.T, config Config) *Server {
	t.Helper()
	if config.Channels == nil {
		config.Channels = []Channel{one}
	}
	s := must(Start(config))
	t.Cleanup(s.Close)
	return s
}

// viewer speaks RTSP by hand and queues what comes interleaved.
type viewer struct {
	t            *testing.T
	socket       net.Conn
	in           *conn.Conn
	url, session string
	packets      []rtp.Packet
	reports      []rtcp.Packet
}

func dial(t *testing.T, s *Server, path string) *viewer {
	socket := must(net.Dial("tcp", s.Addr()))
	t.Cleanup(func() { socket.Close() })
	if err := socket.SetDeadline(time.Now().Add(patience)); err != nil {
		t.Fatal(err)
	}
	return &viewer{t: t, socket: socket, in: conn.NewConn(socket), url: "rtsp://" + s.Addr() + path}
}

func watch(t *testing.T, s *Server, path string) *viewer {
	v := dial(t, s, path)
	v.want(base.StatusOK, "SETUP", "Transport: RTP/AVP/TCP;unicast;interleaved=0-1")
	return v
}

// read takes one message, and returns it if it is a response.
func (v *viewer) read() *base.Response {
	message := must(v.in.Read())
	if frame, ok := message.(*base.InterleavedFrame); ok && frame.Channel == 0 {
		v.packets = append(v.packets, parseRTP(frame.Payload))
	} else if ok {
		v.reports = append(v.reports, must(rtcp.Unmarshal(frame.Payload))...)
	}
	res, _ := message.(*base.Response)
	return res
}

func parseRTP(data []byte) (p rtp.Packet) {
	return must(p, p.Unmarshal(data))
}

func (v *viewer) want(code base.StatusCode, method string, lines ...string) *base.Response {
	v.t.Helper()
	if v.session != "" {
		lines = append(lines, "Session: "+v.session)
	}
	must(fmt.Fprintf(v.socket, "%s %s RTSP/1.0\r\nCSeq: 7\r\n%s\r\n", method, v.url, strings.Join(append(lines, ""), "\r\n")))
	res := v.read()
	for res == nil {
		res = v.read()
	}
	if res.StatusCode != code || res.Header["CSeq"][0] != "7" {
		v.t.Fatalf("%s %q: want %d, got %v", method, lines, code, res)
	}
	if id := res.Header["Session"]; id != nil {
		v.session, _, _ = strings.Cut(id[0], ";")
	}
	return res
}

// await returns the packets since the last PLAY, once there are n.
func (v *viewer) await(n int) []rtp.Packet {
	for len(v.packets) < n {
		v.read()
	}
	return v.packets
}

// play checks that the reply describes the very first packet, and returns when that aired.
func (v *viewer) play(lines ...string) time.Time {
	v.t.Helper()
	res := v.want(base.StatusOK, "PLAY", lines...)
	v.packets, v.reports = nil, nil
	first := v.await(1)[0]
	stamp, _ := ReadStamp(first.Payload)
	var info headers.RTPInfo
	if err := info.Unmarshal(res.Header["RTP-Info"]); err != nil || info[0].URL != v.url ||
		*info[0].SequenceNumber != first.SequenceNumber || *info[0].Timestamp != first.Timestamp ||
		!strings.HasPrefix(res.Header["Range"][0], "clock="+stamp.Time.Format(preciseClockLayout)+"-") {
		v.t.Fatalf("the first packet is %v, aired %v, after %v", first.Header, stamp.Time, res)
	}
	return stamp.Time
}

func clock(t time.Time) string { return "Range: clock=" + t.UTC().Format(preciseClockLayout) + "-" }

// wantBroadcast holds packets to an unbroken run of the channel one from a time.
func wantBroadcast(t *testing.T, got []rtp.Packet, from time.Time) {
	t.Helper()
	i := 0
	for want := range must(one.Packets(from)) {
		if i == len(got) {
			return
		}
		p, first := got[i], got[0]
		if string(p.Payload) != string(want.Payload) || p.PayloadType != 33 || p.SSRC != first.SSRC ||
			p.SequenceNumber-first.SequenceNumber != uint16(i) || time.Duration(p.Timestamp-first.Timestamp)*time.Second != want.Time.Sub(from)*90_000 {
			t.Fatalf("packet %d is not %v: %v", i, want.Stamp, p.Header)
		}
		i++
	}
}
