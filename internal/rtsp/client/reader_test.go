package client

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"
)

// between returns a quirk that writes text before each packet.
func between(text string) func(*call) {
	return on("PLAY", func(c *call) {
		c.reply(200)
		for n := range burst {
			c.write(text)
			c.send(0, 0, packet(n))
		}
		c.hangUp()
	})
}

func TestJunkBetweenFrames(t *testing.T) {
	const stray = "stray bytes"
	wantAllPlay(t, map[string]oddity{
		"blank lines":                  {quirk: between("\r\n\n")},
		"binary":                       {quirk: between("\x80\x81\x00\xff"), notice: stray},
		"text":                         {quirk: between("BUFFER FULL AGAIN\r\nRTSP"), notice: stray},
		"dollar signs":                 {quirk: between("$$$"), notice: stray},
		"a false header":               {quirk: between("$\x00\xff\xffxyz"), notice: stray},
		"a false header before RTP":    {quirk: between("x$\x00\x00\x20\x80!0123456789"), notice: stray},
		"an empty frame":               {quirk: between("$\x00\x00\x00")},
		"a frame on a strange channel": {quirk: between(framed(9, []byte("$\x00\x00\x0e"))), notice: "not set up"},
		"a reply that nobody asked":    {quirk: between("RTSP/1.0 400 Bad Request\r\n\r\n")},
		"a message that is garbled":    {quirk: between("RTSP/1.0 200 OK\r\nContent-Length: 99999999\r\n\r\n"), notice: "cannot be read"},
		"a request of its own":         {quirk: between("OPTIONS * RTSP/1.0\r\nCSeq: 1\r\n\r\n")},
	})
}

// A rewriter changes what an origin writes.
type rewriter struct {
	net.Conn
	change func(string) string
}

func (r rewriter) Write(p []byte) (int, error) {
	if bytes.HasPrefix(p, []byte("RTSP")) {
		p = []byte(r.change(string(p)))
	}
	return r.Conn.Write(p)
}

func rewriting(change func(string) string) func(*call) {
	return func(c *call) {
		if len(c.seen) == 0 {
			c.conn = rewriter{c.conn, change}
		}
	}
}

func TestOddReplies(t *testing.T) {
	replacing := func(old, with string) func(*call) { return rewriting(strings.NewReplacer(old, with).Replace) }
	wantAllPlay(t, map[string]oddity{
		"no CSeq":                 {quirk: replacing("CSeq", "X"), notice: "no CSeq"},
		"a wrong CSeq":            {quirk: replacing("CSeq: ", "CSeq: 9"), notice: "no CSeq"},
		"bare line feeds":         {quirk: replacing("\r\n", "\n")},
		"a tab after the version": {quirk: replacing("RTSP/1.0 ", "RTSP/1\t")},
		"an empty length":         {quirk: on("SETUP", func(c *call) { c.grant("", outlet{}, "Content-Length:") })},
		"words after the length": {quirk: on("DESCRIBE", func(c *call) {
			c.reply(200, fmt.Sprint("Content-Length: ", len(oneTrack), " bytes"))
			c.write(oneTrack)
		})},
		"no reason":         {quirk: replacing(" Words", "")},
		"HTTP for RTSP":     {quirk: replacing("RTSP/1.0", "HTTP/1.1")},
		"indented headers":  {quirk: replacing("\r\nC", "\r\n c")},
		"an interim reply":  {quirk: rewriting(func(text string) string { return "RTSP/1.0 100 Continue\r\n\r\n" + text })},
		"a reply twice":     {quirk: on("SETUP", func(c *call) { c.behave(); c.behave(); c.outlets = c.outlets[:1] }), notice: "repeats replies"},
		"a body too long":   {quirk: on("DESCRIBE", func(c *call) { c.describe(); c.write("a=tool:x\r\n\x00") }), notice: "stray bytes"},
		"media before PLAY": {quirk: on("PLAY", func(c *call) { c.sendBurst(); c.reply(200) })},
		"media inside a reply": {quirk: on("PLAY", func(c *call) {
			c.write("RTSP/1.0 200 OK\r\n")
			c.sendBurst()
			c.write("CSeq: " + c.Header.Get("CSeq") + "\r\n\r\n")
		})},
	})
}

// A playback is a connection that reads from memory.
type playback struct {
	net.Conn
	from io.Reader
}

func (p playback) Read(b []byte) (int, error) { return p.from.Read(b) }

func readerOf(from io.Reader) *reader {
	r := &reader{notice: func(string) {}, spoke: true}
	r.attach(playback{from: from})
	r.expect([2]uint8{0, 1}, []uint8{33})
	return r
}

func framesOf(from io.Reader) (frames []string) {
	for r := readerOf(from); ; {
		f, m, err := r.next()
		switch {
		case isHangUp(err):
			return frames
		case err == nil && m == nil:
			frames = append(frames, string(f.data))
		}
	}
}

// However the bytes are cut, the same frames come out. Junk that holds no dollar
// sign and no line of its own costs none.
func FuzzReader(f *testing.F) {
	f.Add("\x80\x81")
	f.Add("$\x00\x00\x20\x80")
	f.Add("ANNOUNCE * RTSP/1.0\nContent-Length: 3\n\nabc")
	f.Fuzz(func(t *testing.T, junk string) {
		text := framed(0, packet(0)) + junk + framed(0, packet(1))
		got := framesOf(strings.NewReader(text))
		if singly := framesOf(iotest.OneByteReader(strings.NewReader(text))); !slices.Equal(got, singly) {
			t.Errorf("got %q at once, and %q byte by byte", got, singly)
		}
		if !strings.ContainsAny(junk, "$\n") && !slices.Equal(got, []string{string(packet(0)), string(packet(1))}) {
			t.Errorf("got %q", got)
		}
	})
}

type discard struct{ witness }

func (*discard) Media(int, []byte, time.Time) error { return nil }

func TestFrameCostsNoAllocation(t *testing.T) {
	const runs = 100
	in := newInlet(0, transportStream().Tracks[0], "")
	in.channels = [2]uint8{0, 1}
	c := &connection{reader: readerOf(strings.NewReader(strings.Repeat(framed(0, packet(1)), runs+1)))}
	feed := &Feed{connection: c, inlets: []*inlet{in}, sink: &discard{}}
	if allocations := testing.AllocsPerRun(runs, func() {
		f, _, err := c.next()
		if err = errors.Join(err, feed.route(f)); err != nil {
			t.Fatal(err)
		}
	}); allocations != 0 {
		t.Errorf("%v allocations for a frame", allocations)
	}
}
