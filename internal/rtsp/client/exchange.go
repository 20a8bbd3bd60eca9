package client

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

const (
	options      = "OPTIONS"
	getParameter = "GET_PARAMETER"
)

// exchange makes a request and returns its reply, or a *wire.Error if that is no success.
func (c *connection) exchange(ctx context.Context, r request) (*wire.Message, error) {
	c.asking = r.method
	for challenges := 0; ; challenges++ {
		reply, err := c.roundTrip(ctx, r)
		if err != nil {
			return nil, err
		}
		if !c.pinned && r.method != "SETUP" && r.method != "PLAY" && strings.EqualFold(reply.Header.Get("Connection"), "close") {
			c.disconnect()
		}
		switch {
		case reply.Status == wire.StatusUnauthorized && c.challenged(reply, challenges):
			continue
		case reply.Status == wire.StatusNoSession && c.revertSession():
			c.source.notice("it names a new session for each track but knows only the first, so that is used")
			continue
		case reply.Status/100 != 2:
			return nil, &wire.Error{Method: r.method, Status: reply.Status, Location: reply.Header.Get("Location"), Challenges: reply.Header.Values("WWW-Authenticate")}
		}
		c.learnFrom(r.method, reply)
		return reply, nil
	}
}

// roundTrip asks again on a new socket if the source has closed one that it had answered on.
func (c *connection) roundTrip(ctx context.Context, r request) (reply *wire.Message, err error) {
	for {
		if err := c.connect(ctx); err != nil {
			return nil, err
		}
		cseq, err := c.send(r)
		if err == nil {
			reply, err = c.awaitReply(r, cseq)
		}
		switch {
		case !isHangUp(err):
			return reply, err
		case c.pinned || c.source.Peer:
			return nil, hungUpAt(r.method)
		}
		if c.disconnect(); c.previous == nil && c.overdue == "" {
			return nil, hungUpAt(r.method)
		}
		c.source.notice("it closes its connection between requests, so it is dialled again")
	}
}

func (c *connection) awaitReply(r request, cseq string) (*wire.Message, error) {
	if r.patience > 0 {
		defer c.reader.limit(time.Now().Add(r.patience))()
	}
	for {
		f, reply, err := c.next()
		switch {
		case r.method == options && errors.Is(err, os.ErrDeadlineExceeded):
			c.overdue = cseq
			return nil, err
		case err != nil:
			return nil, err
		case reply == nil:
			c.keep(f)
		case c.answers(reply, r.method, cseq):
			c.previous = reply
			return reply, nil
		}
	}
}

// answers reports whether a reply is the one awaited. Only one request is open at
// a time, so a wrong CSeq is taken for a slip unless the reply is plainly another's.
func (c *connection) answers(reply *wire.Message, method, cseq string) bool {
	said := reply.Header.Get("CSeq")
	switch {
	case reply.Status < wire.StatusOK: // more is to come
		return false
	case said == cseq:
		return true
	case len(reply.Body) == 0 && (c.overdue != "" && said == c.overdue || method == "DESCRIBE" && reply.Has("Public")):
		c.overdue, c.previous = "", reply
		c.learnFrom(options, reply)
		return false
	case c.previous != nil && bytes.Equal(reply.Raw, c.previous.Raw) && said != "" && said != "0" && said != "1":
		// Those that put 0 or 1 on every reply can well refuse twice in the same words.
		c.source.notice("it repeats replies, and the copies are skipped")
		return false
	}
	c.source.notice("its replies have no CSeq or a wrong one, and are taken in order")
	return true
}

// keep holds a frame until the feed is received.
func (c *connection) keep(f frame) {
	const most = 4096
	if len(c.early) == most {
		c.source.notice("it sends much media before it answers PLAY, and some of that is dropped")
		return
	}
	f.data = bytes.Clone(f.data)
	c.early = append(c.early, f)
}

// learnFrom takes from a reply what later requests depend on.
func (c *connection) learnFrom(method string, reply *wire.Message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.login.renew(reply.Header.Get("Authentication-Info"))
	// Windows Media Services need GET_PARAMETER, whatever they list.
	if method == options && c.session == "" && reply.Status == wire.StatusOK && !strings.HasPrefix(reply.Header.Get("Server"), "WMServer/") &&
		!strings.Contains(strings.ToUpper(strings.Join(reply.Header.Values("Public"), ",")), getParameter) {
		c.keepAlive = options
	}

	id, rest, _ := strings.Cut(reply.Header.Get("Session"), ";")
	if id = strings.TrimSpace(id); id != "" && (c.session == "" || method == "SETUP") {
		c.session = id
		if method == "SETUP" {
			c.firstSession = cmp.Or(c.firstSession, id)
		}
	}
	for key, value := range wire.Parameters(rest) {
		if seconds, err := strconv.ParseUint(wire.LeadingDigits(value), 10, 16); key == "timeout" && err == nil && seconds > 0 {
			c.timeout = time.Duration(seconds) * time.Second
		}
	}
}

// dropSession forgets the session, and reports whether there was one.
func (c *connection) dropSession() (had bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	had, c.session = c.session != "", ""
	return had
}

// revertSession goes back to the session of the first SETUP, and reports whether a
// later one had named another. FFmpeg goes on with the first, and live555 with the last.
func (c *connection) revertSession() (differed bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if differed = c.firstSession != "" && c.firstSession != c.session; differed {
		c.session = c.firstSession
	}
	return differed
}

// challenged takes up a 401, which is the given one in a row for its request, and
// reports whether asking again may help.
func (c *connection) challenged(reply *wire.Message, earlier int) bool {
	c.mu.Lock()
	again, remark := c.login.accept(reply.Header.Values("WWW-Authenticate"), earlier)
	c.mu.Unlock()
	if remark != "" {
		c.source.notice(remark)
	}
	return again
}
