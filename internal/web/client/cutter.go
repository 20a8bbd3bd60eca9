package client

import (
	"bytes"
	"errors"
	"io"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

const (
	readSize = 32 << 10
	// sniffSize is how much is looked through for the first packet.
	sniffSize = 16 << 10
	// A stream has lost its clock after so many bytes or frames without a tick.
	largestPiece, mostFrames = 2 << 20, 64
	// longestTick is the longest step of a clock that is no discontinuity.
	longestTick = 2 * time.Second
)

// A piece is the stream from one tick of its clock up to the next. The normaliser cuts at
// ticks too, so a feed that breaks off ends on a payload which another feed will also have.
type piece struct {
	data   []byte
	at     time.Duration // from the first
	key    bool          // it has a picture that is flagged as a start
	tables []byte        // the last PAT before it, and the tables that followed that
}

// A cutter makes pieces of what is downloaded.
type cutter struct {
	emit   func(*piece) error
	notice func(string)

	aligner ts.Aligner
	buffer  []byte
	open    *piece
	frames  int // in that
	tables  []byte
	tabling bool // nothing but tables has followed the PAT

	// The clock is the PCR or, where there is none, the decoding times of one stream.
	known, byDTS bool
	pid          uint16
	value        int64 // in units of the PCR
	step         time.Duration
}

// readFrom takes all of a reply, and returns how much that was. If that begins a file, it must be MPEG-TS.
func (c *cutter) readFrom(r io.Reader, begins bool) (total int64, _ error) {
	if c.buffer == nil {
		c.buffer, c.open = make([]byte, readSize), &piece{}
	}
	var head []byte
	for {
		n, err := r.Read(c.buffer)
		found := c.aligner.Align(c.buffer[:n])
		if total += int64(n); begins && len(head) < 512 {
			head = append(head, c.buffer[:min(n, 512)]...)
		}
		switch begins = begins && len(found.Packets) == 0; {
		case begins && (total > sniffSize || errors.Is(err, io.EOF) && total > 0):
			return total, nameOf(head)
		case found.Junk > 0:
			c.notice("it sends bytes that are no MPEG-TS, which are skipped")
		}
		for rest := found.Packets; len(rest) > 0; rest = rest[ts.PacketSize:] {
			if err := c.add((*ts.Packet)(rest)); err != nil {
				return total, err
			}
		}
		if errors.Is(err, io.EOF) {
			return total, nil
		} else if err != nil {
			return total, err
		}
	}
}

// nameOf says what a file is that should have been MPEG-TS.
func nameOf(head []byte) error {
	has := func(text string) bool { return bytes.Contains(bytes.ToLower(head), []byte(text)) }
	switch box := string(head[min(4, len(head)):min(8, len(head))]); {
	case box == "ftyp", box == "styp", box == "moof", box == "sidx":
		return errFMP4
	case bytes.HasPrefix(head, []byte("ID3")), len(head) > 1 && head[0] == 0xff && head[1] >= 0xe0:
		return UnusableError("it is packed audio (AAC or MP3), and only MPEG-TS can be played")
	case bytes.HasPrefix(head, []byte("FLV")):
		return UnusableError("it is FLV, and only MPEG-TS can be played")
	case has("<mpd"):
		return UnusableError("it is MPEG-DASH, and only HLS and MPEG-TS can be played")
	case has("<html"), has("<!doctype"):
		return UnusableError("it is a web page, and no stream")
	}
	return UnusableError("it is neither MPEG-TS nor a playlist of HLS")
}

func (c *cutter) add(p *ts.Packet) error {
	step, ticks := c.tick(p)
	if lost := len(c.open.data) >= largestPiece || c.frames > mostFrames; lost && !ticks {
		c.byDTS, c.known, ticks = c.byDTS || !c.known, false, true
		c.notice("it has no PCR for long stretches, and is paced by its frames' times")
	}
	if ticks && len(c.open.data) > 0 {
		next := newPiece(c.open.at+step, c.tables)
		if err := c.emit(c.open); err != nil {
			return err
		}
		c.open, c.frames = next, 0
	}
	c.open.data = append(c.open.data, p[:]...)
	c.note(p)
	return nil
}

// note looks for what a feed needs that starts in mid-stream.
func (c *cutter) note(p *ts.Packet) {
	const mostTables = 4 * ts.PacketSize
	if !p.Start() {
		c.tabling = false
		return
	}
	switch data := p.Payload(); {
	case p.PID() == ts.PATPID:
		c.tables, c.tabling = bytes.Clone(p[:]), true
	case p.Scrambled(), bytes.HasPrefix(data, ts.StartCode):
		c.frames, c.tabling = c.frames+1, false
		c.open.key = c.open.key || p.RandomAccess() && !p.Scrambled() && len(data) > 3 && data[3]>>4 == 0xe
	case c.tabling && len(c.tables) < mostTables:
		c.tables = append(c.tables, p[:]...)
	}
}

// tick returns how far the clock has gone, if p shows it.
func (c *cutter) tick(p *ts.Packet) (step time.Duration, ticks bool) {
	const wrap = ts.Wrap * ts.PCRScale
	value, ticks := p.PCR()
	if ticks && c.byDTS {
		c.byDTS, c.known = false, false
	} else if c.byDTS {
		_, value, ticks = p.Timestamps()
		value *= ts.PCRScale
	}
	if !ticks || p.Damaged() || c.known && p.PID() != c.pid {
		return 0, false
	}
	step = time.Duration((value-c.value+wrap)%wrap) * time.Microsecond / 27
	switch {
	case !c.known:
		step = 0
	case step > longestTick, p.Break() && step > 100*time.Millisecond:
		step = c.step
	}
	c.known, c.pid, c.value, c.step = true, p.PID(), value, step
	return step, true
}

// reached returns about how much has been cut.
func (c *cutter) reached() time.Duration {
	if c.open == nil {
		return 0
	}
	return c.open.at + c.step
}
