package cse

import (
	"encoding/binary"
	"errors"
	"hash/fnv"
	"math"
	"slices"
	"time"
)

// The wire format. Numbers are varints; texts and records follow their length.
// A later release may add fields at the end of any record or message, and new
// kinds: this one skips them. Any other change needs a new wireVersion.
//
//	message  = wireVersion kind name epoch version [update | digests]
//	update   = load room count segment... count removed-id...
//	segment  = record(id channel tail-ms length-ms limit-ms flags part)
//	digests  = count record(name epoch version)...
//	meta     = wireVersion epoch rtsp place [fcc]
//
// An item of State.Bursts goes as an empty, uncached segment with flagBursts, for which a
// release that does not know the flag has no use.
const wireVersion = 1

type kind byte

const (
	kindChange  kind = 1 + iota // the update that leads from version-1 to version
	kindWhole                   // the whole state, as an update from nothing
	kindNotice                  // the sender is at this version
	kindWant                    // the sender asks for the whole state
	kindDigests                 // the versions that the sender has of everyone
	kindLeaving                 // the sender is about to leave
)

const (
	flagFed = 1 << iota
	flagGrowing
	flagStandby
	flagBursts
)

// Limits on what is taken from a peer.
const (
	maxMessage  = 2 << 20
	maxSegments = 10_000
	maxText     = 512
	loadSteps   = 20
)

var (
	errMalformed = errors.New("malformed or oversized state")
	errVersion   = errors.New("state in a newer format")
)

// A digest says which state of a node is meant. The epoch is drawn at each start.
type digest struct {
	name           string
	epoch, version uint64
}

type message struct {
	kind kind
	digest
	State
	removed []uint64
	digests []digest
}

// meta is what never changes while a node runs. memberlist carries it.
type meta struct {
	epoch            uint64
	rtsp, place, fcc string
}

func appendText[T string | []byte](b []byte, text T) []byte {
	return append(binary.AppendUvarint(b, uint64(len(text))), text...)
}

func appendNumbers(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

func milliseconds(d time.Duration) uint64 { return uint64(max(d.Milliseconds(), 0)) }

func (d digest) append(b []byte) []byte {
	return appendNumbers(appendText(b, d.name), d.epoch, d.version)
}

func (s Segment) append(b []byte) []byte {
	var flags uint64
	if s.Fed {
		flags |= flagFed
	}
	if s.Growing {
		flags |= flagGrowing
	}
	if s.Standby {
		flags |= flagStandby
	}
	if s.bursts {
		flags |= flagBursts
	}
	b = appendText(appendNumbers(b, s.ID), s.Channel)
	return appendNumbers(b, uint64(max(s.Tail.UnixMilli(), 0)), milliseconds(s.Head.Sub(s.Tail)), milliseconds(s.Limit), flags, uint64(s.Part))
}

// records returns the segments that go on the wire.
func (s State) records() []Segment {
	records := slices.Clip(s.Segments)
	for _, channel := range s.Bursts {
		name := fnv.New64a()
		name.Write([]byte(channel))
		records = append(records, Segment{ID: name.Sum64() | 1<<63, Channel: channel, Tail: time.Unix(0, 0), Head: time.Unix(0, 0), bursts: true})
	}
	return records
}

func (m *message) encode() []byte {
	b := m.append([]byte{wireVersion, byte(m.kind)})
	switch m.kind {
	case kindChange, kindWhole:
		records := m.records()
		b = appendNumbers(b, uint64(math.Round(m.Load*loadSteps)), uint64(m.Room), uint64(len(records)))
		for _, s := range records {
			b = appendText(b, s.append(nil))
		}
		b = appendNumbers(appendNumbers(b, uint64(len(m.removed))), m.removed...)
	case kindDigests:
		b = appendNumbers(b, uint64(len(m.digests)))
		for _, d := range m.digests {
			b = appendText(b, d.append(nil))
		}
	}
	return b
}

func (m meta) encode() []byte {
	b := appendText(appendText(appendNumbers([]byte{wireVersion}, m.epoch), m.rtsp), m.place)
	if m.fcc != "" {
		b = appendText(b, m.fcc)
	}
	return b
}

// A reader yields zeros from its first error on.
type reader struct {
	rest []byte
	err  *error
}

func (r *reader) number(most uint64) uint64 {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 || n > most || *r.err != nil {
		*r.err = errMalformed
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *reader) record(most uint64) reader {
	size := int(r.number(most))
	if size > len(r.rest) {
		*r.err, size = errMalformed, 0
	}
	record := reader{r.rest[:size], r.err}
	r.rest = r.rest[size:]
	return record
}

func (r *reader) text() string { return string(r.record(maxText).rest) }

// count reads the length of a list, whose items take a byte or more each.
func (r *reader) count() int { return int(r.number(uint64(min(len(r.rest), maxSegments)))) }

func (r *reader) duration() time.Duration {
	const longest = math.MaxInt64 / 2 / uint64(time.Millisecond)
	return time.Duration(r.number(longest)) * time.Millisecond
}

func (r *reader) digest() digest {
	return digest{r.text(), r.number(math.MaxUint64), r.number(math.MaxUint64)}
}

func (r *reader) segment() Segment {
	s := Segment{ID: r.number(math.MaxUint64), Channel: r.text(), Tail: time.Unix(0, 0).Add(r.duration()).UTC()}
	s.Head, s.Limit = s.Tail.Add(r.duration()), r.duration()
	flags := r.number(math.MaxUint64)
	s.Fed, s.Growing, s.Standby = flags&flagFed != 0, flags&flagGrowing != 0, flags&flagStandby != 0
	s.bursts, s.Part = flags&flagBursts != 0, int(r.number(math.MaxUint8))
	return s
}

func open(b []byte, err *error) reader {
	switch {
	case len(b) < 2 || len(b) > maxMessage:
		*err = errMalformed
		return reader{nil, err}
	case b[0] != wireVersion:
		*err = errVersion
	}
	return reader{b[1:], err}
}

func decode(b []byte) (m message, err error) {
	r := open(b, &err)
	if err != nil {
		return m, err
	}
	m.kind, m.digest = kind(r.number(math.MaxInt8)), r.digest()
	switch m.kind {
	case kindChange, kindWhole:
		m.Load, m.Room = float64(r.number(loadSteps))/loadSteps, int64(r.number(math.MaxInt64))
		for range r.count() {
			record := r.record(maxMessage)
			m.Segments = append(m.Segments, record.segment())
		}
		for range r.count() {
			m.removed = append(m.removed, r.number(math.MaxUint64))
		}
	case kindDigests:
		for range r.count() {
			record := r.record(maxMessage)
			m.digests = append(m.digests, record.digest())
		}
	}
	return m, err
}

func decodeMeta(b []byte) (m meta, err error) {
	r := open(b, &err)
	if err != nil {
		return m, err
	}
	if m = (meta{epoch: r.number(math.MaxUint64), rtsp: r.text(), place: r.text()}); len(r.rest) > 0 {
		m.fcc = r.text()
	}
	return m, err
}
