package player

import (
	"bufio"
	"fmt"
	"net"
	"strings"
)

// A Link is a viewer's end of an RTSP connection. It sends exactly the lines that it
// is given. One goroutine at a time makes requests, while another runs Receive.
type Link struct {
	Conn net.Conn
	// Session, if set, goes with every request.
	Session string

	cseq int
}

// Compose returns the text of the next request.
func (l *Link) Compose(method, address, body string, headers ...string) string {
	l.cseq++
	lines := []string{method + " " + address + " RTSP/1.0", fmt.Sprint("CSeq: ", l.cseq)}
	if l.Session != "" {
		lines = append(lines, "Session: "+l.Session)
	}
	if body != "" {
		lines = append(lines, fmt.Sprint("Content-Length: ", len(body)))
	}
	return strings.Join(append(lines, headers...), "\r\n") + "\r\n\r\n" + body
}

// Adopt takes the session that a reply names, if any.
func (l *Link) Adopt(reply Message) {
	if id, _, _ := strings.Cut(reply.Get("Session"), ";"); id != "" {
		l.Session = id
	}
}

// Receive passes on frames and messages until the connection ends, and returns why it
// did. The buffer must hold the largest frame that comes.
func (l *Link) Receive(buffer int, onFrame func(channel byte, p Packet), onMessage func(Message)) error {
	in := &timedReader{conn: l.Conn}
	frame := func(channel byte, data []byte) {
		onFrame(channel, Packet{Data: data, Size: len(data), Arrival: in.last})
	}
	for r := bufio.NewReaderSize(in, buffer); ; {
		m, err := Read(r, frame)
		if err != nil {
			return err
		}
		onMessage(m)
	}
}

// A timedReader notes the time of each read, which is the arrival of every frame that it completes.
type timedReader struct {
	conn net.Conn
	last Instant
}

func (r *timedReader) Read(p []byte) (int, error) {
	n, err := r.conn.Read(p)
	r.last = Now()
	return n, err
}

// OverTCP writes the Transport header that asks for a track on the connection.
func OverTCP(track int) string {
	return fmt.Sprintf("Transport: RTP/AVP/TCP;unicast;interleaved=%d-%d", 2*track, 2*track+1)
}

// OverUDP writes the Transport header that asks for a track on two ports.
func OverUDP(rtp, rtcp int) string {
	return fmt.Sprintf("Transport: RTP/AVP;unicast;client_port=%d-%d", rtp, rtcp)
}
