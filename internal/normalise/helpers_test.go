package normalise

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/media"
	"github.com/tsproxy/tsproxy/internal/media/ts"
)

const (
	ms       = time.Millisecond
	videoPID = 0x100
	// The test stream has 700 packets a second: a picture and a PCR in every 28, and
	// tables and a key frame in every 700.
	packetTime, perPicture, perGOP = 10 * ms / 7, 28, 700
)

var (
	began = time.Unix(1_800_000_000, 0)
	mp2t  = Track{Video: true, Encoding: "MP2T", ClockRate: 90000, PayloadTypes: []uint8{33}}
	avc   = Track{Video: true, Encoding: "H264", ClockRate: 90000, PayloadTypes: []uint8{96}}
	aac   = Track{Encoding: "MPEG4-GENERIC", ClockRate: 48000, PayloadTypes: []uint8{97}}
)

// stream returns so many seconds of MPEG-TS at a constant rate, with no two packets alike.
func stream(seconds int) (data []byte) {
	tables := ts.NewProgram(ts.Stream{PID: videoPID, Type: ts.H264}).Tables
	for n := range seconds * perGOP {
		p := ts.New(videoPID, false)
		switch slice := []byte{0, 0, 1, 0x41, 0x9a}; {
		case n%perGOP < len(tables):
			p = tables[n%perGOP]
		case n%perPicture == len(tables):
			if n%perGOP == len(tables) {
				slice = []byte{0, 0, 1, 0x65, 0x88}
			}
			const nearWrap = (ts.Wrap - 90000) * ts.PCRScale
			p = ts.NewTimed(videoPID, true, false, nearWrap+int64(n/perPicture)*27e6/25, ts.VideoPES(0, slice))
		default:
			binary.BigEndian.PutUint32(p[100:], uint32(n)|0x80808080&^0x8080)
		}
		data = append(data, p[:]...)
	}
	return data
}

type datagram struct {
	data    []byte
	arrival time.Duration
	track   int
	way     int
}

func rtp(payloadType uint8, number int, timestamp uint32, payload []byte) []byte {
	b := binary.BigEndian.AppendUint16([]byte{0x80, payloadType}, uint16(number))
	return append(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, timestamp), 7), payload...)
}

// cut sends data in datagrams of some size, over the time that it lasts.
func cut(data []byte, size int, lasts time.Duration) (datagrams []datagram) {
	sent := 0
	for piece := range slices.Chunk(data, size) {
		datagrams = append(datagrams, datagram{data: piece, arrival: scale(lasts, sent, len(data))})
		sent += len(piece)
	}
	return datagrams
}

// wrapped puts RTP headers on datagrams, with timestamps at some rate by their arrival.
func wrapped(datagrams []datagram, rate int) []datagram {
	datagrams = slices.Clone(datagrams)
	for i := range datagrams {
		d := &datagrams[i]
		d.data = rtp(33, 65000+i, ticks(d.arrival, rate)-90000, d.data)
	}
	return datagrams
}

// stalled holds datagrams back from one time to another, as TCP does.
func stalled(datagrams []datagram, from, to time.Duration) []datagram {
	datagrams = slices.Clone(datagrams)
	for i := range datagrams {
		if d := &datagrams[i]; d.arrival >= from {
			d.arrival = max(d.arrival, to)
		}
	}
	return datagrams
}

// An outcome is a Sink that keeps everything.
type outcome struct {
	packets   []Packet
	starts    []int // indexes of the packets
	discarded [Reasons]int
	notices   string
	mended    [Remedies]int
	asked     []uint16
	likeness  Likeness
}

func (o *outcome) Packet(p *Packet) error {
	kept := *p
	kept.Payload = bytes.Clone(p.Payload)
	o.packets = append(o.packets, kept)
	return nil
}

func (o *outcome) Access(a media.Access) { o.starts = append(o.starts, len(o.packets)-1-a.Back) }
func (o *outcome) Discard(r Reason)      { o.discarded[r]++ }
func (o *outcome) Notice(text string)    { o.notices += text + "\n" }

func (o *outcome) Mended(r Remedy) { o.mended[r]++ }

func (o *outcome) Ask(_ int, _ uint32, numbers []uint16) { o.asked = append(o.asked, numbers...) }

func (o *outcome) bytes() (all []byte) {
	for _, p := range o.packets {
		all = append(all, p.Payload...)
	}
	return all
}

func (o *outcome) wantNotice(t *testing.T, words string) {
	t.Helper()
	if !strings.Contains(o.notices, words) || words == "" && o.notices != "" {
		t.Errorf("the notices are %q, want %q", o.notices, words)
	}
}

// play gives a normaliser datagrams, and calls Expire whenever it asks.
func play(f Feed, datagrams []datagram) *outcome {
	if f.Began = began; f.Tracks == nil {
		f.Tracks = []Track{mp2t}
	}
	o := &outcome{}
	n := New(f, o)
	var again time.Time
	for _, d := range datagrams {
		now := began.Add(d.arrival)
		for !again.IsZero() && again.Before(now) {
			again, _ = n.Expire(again)
		}
		switch d.way {
		case asParity:
			_, _ = n.Parity(d.track, d.data, now)
		case bySecond:
			o.likeness, _ = n.Second(d.track, d.data, now)
		default:
			_ = n.Media(d.track, d.data, now)
		}
		again, _ = n.Expire(now)
	}
	_ = n.Flush()
	return o
}
