// Package player is a light RTSP viewer of one track, for the demo and the soak.
// It decodes nothing and starts no goroutine: packets are read only during a
// call, so a caller sees them and the replies in one order.
package player

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/textproto"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	replyTimeout = 20 * time.Second
	maxPacket    = 8 << 10
)

var firstSequence = regexp.MustCompile(`seq=(\d+)`)

// Options are a Player's settings. The zero value plays over TCP and drops the media.
type Options struct {
	Agent string
	UDP   bool
	From  net.IP // the local address
	// OnPacket gets each RTP packet, which is valid until it returns.
	OnPacket func([]byte)
}

// A Refusal is a reply other than 200.
type Refusal struct{ Method, Status string }

func (r *Refusal) Error() string { return r.Method + " was answered " + r.Status }

// A Player is one RTSP session. It is not safe for concurrent use.
type Player struct {
	options Options
	url     string
	conn    net.Conn
	reader  *bufio.Reader
	media   *net.UDPConn // nil over TCP
	release func() bool
	cseq    int
	session string
}

// Open sets up a session, which ctx cuts off when it ends.
func Open(ctx context.Context, address string, options Options) (*Player, error) {
	u, err := url.Parse(address)
	if err != nil {
		return nil, err
	}
	dialer := net.Dialer{Timeout: replyTimeout, LocalAddr: &net.TCPAddr{IP: options.From}}
	conn, err := dialer.DialContext(ctx, "tcp", u.Host)
	if err != nil {
		return nil, err
	}
	p := &Player{options: options, url: address, conn: conn, reader: bufio.NewReaderSize(conn, maxPacket)}
	transport := "RTP/AVP/TCP;unicast;interleaved=0-1"
	if options.UDP {
		if p.media, err = net.ListenUDP("udp", &net.UDPAddr{IP: conn.LocalAddr().(*net.TCPAddr).IP}); err != nil {
			conn.Close()
			return nil, err
		}
		_ = p.media.SetReadBuffer(1 << 20) // the usual size mostly does too
		transport = fmt.Sprintf("RTP/AVP;unicast;client_port=%d-%[1]d", p.media.LocalAddr().(*net.UDPAddr).Port)
	}
	p.release = context.AfterFunc(ctx, p.hangUp)
	if _, err := p.request("SETUP", address+"/trackID=0", "Transport: "+transport); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Play plays from a broadcast time, or from where the session is if that is
// zero. It returns the sequence number of the first packet from there.
func (p *Player) Play(from time.Time) (uint16, error) {
	var headers []string
	if !from.IsZero() {
		headers = append(headers, "Range: clock="+from.UTC().Format("20060102T150405Z")+"-")
	}
	reply, err := p.request("PLAY", p.url, headers...)
	if err != nil {
		return 0, err
	}
	match := firstSequence.FindStringSubmatch(reply.Get("RTP-Info"))
	if match == nil {
		return 0, &Refusal{"PLAY", "without a sequence number"}
	}
	first, err := strconv.ParseUint(match[1], 10, 16)
	return uint16(first), err
}

// Pause stops the media until the next Play.
func (p *Player) Pause() error {
	_, err := p.request("PAUSE", p.url)
	return err
}

// Watch reads media for a while, which should be less than the session's timeout.
func (p *Player) Watch(d time.Duration) error {
	deadline, read := time.Now().Add(d), p.readFrames
	_ = p.conn.SetDeadline(deadline)
	if p.media != nil {
		_ = p.media.SetDeadline(deadline)
		read = p.readDatagrams
	}
	switch err := read(); {
	case err == nil:
		return errors.New("the server spoke out of turn")
	case !errors.Is(err, os.ErrDeadlineExceeded):
		return err
	}
	return nil
}

// Close ends the session.
func (p *Player) Close() {
	if p.release() && p.session != "" {
		p.options.OnPacket = nil
		_, _ = p.request("TEARDOWN", p.url) // the session times out otherwise
	}
	p.hangUp()
}

func (p *Player) hangUp() {
	p.conn.Close()
	if p.media != nil {
		p.media.Close()
	}
}

func (p *Player) request(method, address string, headers ...string) (textproto.MIMEHeader, error) {
	p.cseq++
	lines := append([]string{method + " " + address + " RTSP/1.0", "CSeq: " + strconv.Itoa(p.cseq), "User-Agent: " + p.options.Agent}, headers...)
	if p.session != "" {
		lines = append(lines, "Session: "+p.session)
	}
	_ = p.conn.SetDeadline(time.Now().Add(replyTimeout))
	if _, err := fmt.Fprint(p.conn, strings.Join(lines, "\r\n"), "\r\n\r\n"); err != nil {
		return nil, fmt.Errorf("sending %s: %w", method, err)
	}
	status, header, err := p.readReply()
	if err != nil {
		return nil, fmt.Errorf("awaiting the reply to %s: %w", method, err)
	}
	if !strings.HasPrefix(status, "200") {
		return nil, &Refusal{method, status}
	}
	if id, _, _ := strings.Cut(header.Get("Session"), ";"); id != "" {
		p.session = id
	}
	return header, nil
}

func (p *Player) readReply() (status string, header textproto.MIMEHeader, err error) {
	if err := p.readFrames(); err != nil {
		return "", nil, err
	}
	text := textproto.NewReader(p.reader)
	if status, err = text.ReadLine(); err != nil {
		return "", nil, err
	}
	if header, err = text.ReadMIMEHeader(); err != nil {
		return "", nil, err
	}
	size, _ := strconv.Atoi(header.Get("Content-Length"))
	_, err = p.reader.Discard(size)
	return strings.TrimPrefix(status, "RTSP/1.0 "), header, err
}

// readFrames reads up to the next message. It takes a frame only when all of it
// is there, so that a deadline loses nothing.
func (p *Player) readFrames() error {
	for {
		head, err := p.reader.Peek(4)
		if err != nil || head[0] != '$' {
			return err
		}
		frame, err := p.reader.Peek(4 + int(binary.BigEndian.Uint16(head[2:])))
		if err != nil {
			return err
		}
		if frame[1] == 0 {
			p.deliver(frame[4:])
		}
		_, _ = p.reader.Discard(len(frame))
	}
}

func (p *Player) readDatagrams() error {
	buffer := make([]byte, maxPacket)
	for {
		n, err := p.media.Read(buffer)
		if err != nil {
			return err
		}
		// RTCP shares the port, and is told apart by its types (RFC 5761, section 4).
		if n > 1 && (buffer[1] < 192 || buffer[1] > 223) {
			p.deliver(buffer[:n])
		}
	}
}

func (p *Player) deliver(packet []byte) {
	if p.options.OnPacket != nil {
		p.options.OnPacket(packet)
	}
}
