package client

import (
	"slices"
	"strconv"
	"strings"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// next returns the next reply or, if that is nil, the next frame, whose data is
// valid until the next call. It answers the source's own requests.
func (c *connection) next() (frame, *wire.Message, error) {
	for {
		f, m, err := c.reader.next()
		if err != nil || m == nil {
			return f, nil, err
		}
		if m.Status == 0 {
			c.acknowledge(m)
		}
		if err := c.news(m); err != nil || m.Status != 0 {
			return frame{}, m, err
		}
	}
}

var sourceMethods = []string{options, getParameter, "SET_PARAMETER", "ANNOUNCE", "PLAY_NOTIFY", "REDIRECT", "TEARDOWN", "PING"}

func (c *connection) acknowledge(m *wire.Message) {
	const notImplemented = 501
	reply := wire.NewReply(wire.StatusOK)
	if !slices.Contains(sourceMethods, m.Method) {
		c.source.notice("it sends requests of an unknown method, which are refused")
		reply = wire.NewReply(notImplemented)
	}
	if m.Has("Session") {
		reply.With("Session", m.Header.Get("Session"))
	}
	_ = c.write(reply.Bytes(m.Header.Get("CSeq"))) // the reader sees a failure
}

// news returns the error that a message ends the feed with, if it does.
func (c *connection) news(m *wire.Message) error {
	const endOfStream, feedTerminated, ticketExpired = 2101, 2306, 2401
	text := strings.TrimSpace(m.Header.Get("x-notice") + " " + m.Header.Get("Notice"))
	text, _, _ = strings.Cut(text, " ")
	code, _ := strconv.Atoi(text)
	info := strings.ToUpper(strings.Trim(m.Header.Get("x-Info"), `"`))
	switch {
	case code == endOfStream, code == feedTerminated, info == "EOS", info == "CLOSE", m.Method == "TEARDOWN",
		strings.EqualFold(m.Header.Get("Notify-Reason"), "end-of-stream"):
		return ErrEnded
	case code == ticketExpired, code >= 4400 && code < 5600: // failures of its data, of itself, or of the subscription
		return unusable("it ends the stream with notice %d", code)
	case m.Method == "REDIRECT" && m.Has("Location"):
		return &movedError{m.Header.Get("Location")}
	case m.Method == "ANNOUNCE" && len(m.Body) > 0:
		c.source.notice("it announces new descriptions, which count from the next feed on")
	}
	return nil
}
