package server

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

// send opens a connection to the stage from some address, and writes to it.
func (s *stage) send(t *testing.T, from, text string) net.Conn {
	t.Helper()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}
	conn, err := dialer.Dial("tcp", strings.Split(s.url, "/")[2])
	if err != nil {
		t.Skip(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(rtsptest.Patience))
	fmt.Fprint(conn, text)
	return conn
}

func httpReply(t *testing.T, conn net.Conn, status int) *bufio.Reader {
	t.Helper()
	r := bufio.NewReader(conn)
	reply, err := http.ReadResponse(r, nil) //nolint:bodyclose // the test closes the connection
	if err != nil || reply.StatusCode != status {
		t.Fatalf("got %v and %v, want %d", reply, err, status)
	}
	return r
}

const (
	tunnelGet  = "GET /one HTTP/1.0\r\nx-sessioncookie: abc\r\nAccept: application/x-rtsp-tunnelled\r\n\r\n"
	tunnelPost = "POST /one HTTP/1.0\r\nx-sessioncookie: abc\r\nContent-Length: 9\r\n\r\n"
)

func encoded(request string) string { return base64.StdEncoding.EncodeToString([]byte(request)) }

func TestTunnel(t *testing.T) {
	s := newStage(t, Options{})
	get := s.send(t, "127.0.0.1", tunnelGet)
	replies := httpReply(t, get, http.StatusOK)
	want := func(cseq string) {
		t.Helper()
		if m, err := player.Read(replies, func(byte, []byte) {}); err != nil || m.Status != 200 || m.Get("CSeq") != cseq {
			t.Fatalf("got %v and %v for request %s", m, err, cseq)
		}
	}

	// Each request has padding, and the second comes in pieces that end anywhere.
	post := s.send(t, "127.0.0.1", tunnelPost+encoded("OPTIONS * RTSP/1.0\r\nCSeq: 10\r\n\r\n"))
	want("10")
	for i, c := range encoded("DESCRIBE /one RTSP/1.0\r\nCSeq: 11\r\n\r\n\n") {
		if fmt.Fprintf(post, "%c", c); i == 13 {
			fmt.Fprint(post, "\r\n")
		}
	}
	want("11")
	post.Close()
	post = s.send(t, "127.0.0.1", tunnelPost+encoded("SETUP /one RTSP/1.0\r\nCSeq: 12\r\nTransport: RTP/AVP/TCP\r\n\r\n"))
	want("12")

	httpReply(t, s.send(t, "127.0.0.1", tunnelGet), http.StatusConflict)
	httpReply(t, s.send(t, "127.0.0.2", tunnelPost), http.StatusNotFound)
	if s.sessions() != 1 {
		t.Fatalf("%d sessions", s.sessions())
	}
	get.Close()
	rtsptest.Eventually(t, "the session has ended", func() bool { return s.sessions() == 0 })
	if _, err := io.ReadAll(post); err != nil {
		t.Errorf("the POST was left open: %v", err)
	}
}

func TestTunnelEndsOnJunkOrSilence(t *testing.T) {
	s := newStage(t, Options{})
	replies := httpReply(t, s.send(t, "127.0.0.1", tunnelGet), http.StatusOK)
	httpReply(t, s.send(t, "127.0.0.1", tunnelPost+"!!!!"), http.StatusBadRequest)
	idle := httpReply(t, newStage(t, Options{Timeout: 100 * time.Millisecond}).send(t, "127.0.0.1", tunnelGet), http.StatusOK)
	for _, r := range []io.Reader{replies, idle} {
		if _, err := io.ReadAll(r); err != nil {
			t.Errorf("the GET was left open: %v", err)
		}
	}
}

func TestOtherHTTPIsPassedOn(t *testing.T) {
	s := newStage(t, Options{HTTP: func(conn net.Conn, read []byte) { _, _ = conn.Write(read) }})
	for _, request := range []string{
		"GET /one/mpegts HTTP/1.1\r\nHost: x\r\n\r\n", "OPTIONS /one HTTP/1.1\n\n", "GET /" + strings.Repeat("x", 5000) + " HTTP/1.1\r\n\r\n",
	} {
		if got, err := io.ReadAll(s.send(t, "127.0.0.1", request)); string(got) != request {
			t.Errorf("%.40q came as %.40q, %v", request, got, err)
		}
	}
	httpReply(t, s.send(t, "127.0.0.1", "GET / HTTP/1.1\r\nX: "+strings.Repeat("x", 20_000)+"\r\n\r\n"), http.StatusRequestHeaderFieldsTooLarge)
}
