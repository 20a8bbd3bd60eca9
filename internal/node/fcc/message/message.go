// Package message reads and writes the datagrams of fast channel change, in the dialects
// of China Telecom (also ZTE's and FiberHome's) and of Huawei. Each but a probe is one RTCP
// feedback packet, with the group's address in the place of the media's SSRC.
// docs/fcc.md has the layouts.
package message

import (
	"encoding/binary"
	"math"
	"net/netip"
)

// A Dialect is a family of layouts.
type Dialect uint8

// The dialects.
const (
	Telecom Dialect = iota
	Huawei
)

func (d Dialect) String() string { return [...]string{"telecom", "huawei"}[d] }

// A Kind is what a message is for.
type Kind uint8

// The kinds, in the order of one channel change.
const (
	Request Kind = iota // the box wants a channel
	Reply               // the server says what follows
	Probe               // the box opens a NAT for its media port; Huawei's only
	Sync                // the server says to join now
	End                 // the box says where the burst is to stop
)

// An Action is what a reply tells the box to do.
type Action uint8

// The actions, by their numbers on the wire.
const (
	Join Action = 1 + iota
	Burst
	Redirect
)

func (a Action) String() string { return [...]string{"", "join", "burst", "redirect"}[a] }

// A Message has the fields of every kind. Those that its layout lacks are zero.
type Message struct {
	Dialect Dialect
	Kind    Kind
	// Group has a port only in Telecom's request.
	Group netip.AddrPort

	// Box is where the asker believes that it is. Telecom's has no address.
	Box          netip.AddrPort
	Redirectable bool

	Action Action
	// Rate and RateAfterSync are the burst's, in bit/s. Huawei's reply has only the first.
	Rate, RateAfterSync int64
	// Server is where to ask instead, or the port for a probe.
	Server netip.AddrPort
	// Session, in a reply, asks for a probe that repeats it.
	Session uint32

	// Number is the sequence number of the burst's first packet in Huawei's reply, and of its last in an end.
	Number uint16
	Abort  bool
}

const (
	version2, feedback = 0x80, 205
	headerSize         = 12

	probeHead, probeSize = 0x0003_0000, 8

	huaweiGood, huaweiJoined, huaweiAborted = 1, 1, 2
	huaweiNAT, huaweiRedirectable           = 0x20, 0x20
	// huaweiLongReply has the fields for a NAT or a redirect.
	huaweiLongReply = 36
)

// A layout is told by RTCP's FMT field and, for the two that share one, by its size.
type layout struct {
	dialect Dialect
	kind    Kind
	format  byte
	size    int // at least
}

var layouts = [...]layout{
	{Telecom, Request, 2, 40}, {Telecom, Reply, 3, 36}, {Telecom, Sync, 4, 12},
	{Huawei, Request, 5, 32}, {Huawei, Reply, 6, 24}, {Huawei, Sync, 8, 12}, {Huawei, End, 9, 16},
	{Telecom, End, 5, 16}, // after the longer one of its format
}

var be = binary.BigEndian

// Parse reads a datagram, and reports whether it is a message.
func Parse(b []byte) (m Message, ok bool) {
	if len(b) >= probeSize && be.Uint32(b) == probeHead {
		return Message{Dialect: Huawei, Kind: Probe, Session: be.Uint32(b[4:])}, true
	}
	if len(b) < headerSize || b[1] != feedback {
		return m, false
	}
	size := 4 * (1 + int(be.Uint16(b[2:])))
	for _, l := range layouts {
		if b[0] == version2|l.format && l.size <= size && size <= len(b) {
			m = Message{Dialect: l.dialect, Kind: l.kind, Group: netip.AddrPortFrom(address(b[8:]), 0)}
			if m.Dialect == Telecom {
				m.readTelecom(b[:size])
			} else {
				m.readHuawei(b[:size])
			}
			return m, true
		}
	}
	return m, false
}

func (m *Message) readTelecom(b []byte) {
	switch m.Kind {
	case Request:
		m.Box, m.Redirectable = netip.AddrPortFrom(netip.Addr{}, be.Uint16(b[16:])), true
		m.Group = netip.AddrPortFrom(address(b[20:]), be.Uint16(b[18:]))
	case Reply:
		m.Action, m.Server = actionOf(b[12] == 0, uint16(b[13])), netip.AddrPortFrom(address(b[20:]), be.Uint16(b[14:]))
		m.Rate, m.RateAfterSync = int64(be.Uint32(b[28:])), int64(be.Uint32(b[32:]))
	case End:
		m.Abort, m.Number = b[12] != 0, be.Uint16(b[14:])
	}
}

func (m *Message) readHuawei(b []byte) {
	switch m.Kind {
	case Request:
		m.Box, m.Redirectable = netip.AddrPortFrom(address(b[20:]), be.Uint16(b[24:])), b[28]&huaweiRedirectable != 0
	case Reply:
		m.Action, m.Number, m.Rate = actionOf(b[12] == huaweiGood, be.Uint16(b[14:])), be.Uint16(b[16:]), 1000*int64(be.Uint16(b[20:]))
		if len(b) < huaweiLongReply {
			return
		}
		if m.Server = netip.AddrPortFrom(address(b[32:]), be.Uint16(b[26:])); b[24]&huaweiNAT != 0 {
			m.Session = be.Uint32(b[28:])
		}
	case End:
		m.Abort, m.Number = b[12] != huaweiJoined, be.Uint16(b[14:])
	}
}

// actionOf takes a failure, and an action that is not known, for Join.
func actionOf(good bool, number uint16) Action {
	if good && (number == uint16(Burst) || number == uint16(Redirect)) {
		return Action(number)
	}
	return Join
}

// address reads 0.0.0.0 as none.
func address(b []byte) netip.Addr {
	if be.Uint32(b) == 0 {
		return netip.Addr{}
	}
	return netip.AddrFrom4([4]byte(b))
}

func putAddress(b []byte, ip netip.Addr) {
	if ip.Is4() {
		copy(b, ip.AsSlice())
	}
}

// Bytes returns the message's datagram.
func (m Message) Bytes() []byte {
	for _, l := range layouts {
		if l.dialect != m.Dialect || l.kind != m.Kind {
			continue
		}
		if m.Dialect == Huawei && m.Kind == Reply && (m.Server != netip.AddrPort{} || m.Session != 0) {
			l.size = huaweiLongReply
		}
		b := make([]byte, l.size)
		b[0], b[1], b[3] = version2|l.format, feedback, byte(l.size/4-1)
		if putAddress(b[8:], m.Group.Addr()); m.Dialect == Telecom {
			m.writeTelecom(b)
		} else {
			m.writeHuawei(b)
		}
		return b
	}
	return be.AppendUint32(be.AppendUint32(nil, probeHead), m.Session)
}

func (m Message) writeTelecom(b []byte) {
	switch m.Kind {
	case Request:
		be.PutUint16(b[16:], m.Box.Port())
		be.PutUint16(b[18:], m.Group.Port())
		putAddress(b[20:], m.Group.Addr())
	case Reply:
		b[13] = byte(m.Action)
		be.PutUint16(b[14:], m.Server.Port())
		putAddress(b[20:], m.Server.Addr())
		be.PutUint32(b[28:], uint32(min(m.Rate, math.MaxUint32)))
		be.PutUint32(b[32:], uint32(min(m.RateAfterSync, math.MaxUint32)))
	case End:
		if be.PutUint16(b[14:], m.Number); m.Abort {
			b[12] = 1
		}
	}
}

func (m Message) writeHuawei(b []byte) {
	switch m.Kind {
	case Request:
		putAddress(b[20:], m.Box.Addr())
		be.PutUint16(b[24:], m.Box.Port())
		if b[26] = 0x80; m.Redirectable {
			b[28] = huaweiRedirectable
		}
	case Reply:
		b[12], b[15] = huaweiGood, byte(m.Action)
		be.PutUint16(b[16:], m.Number)
		be.PutUint16(b[20:], uint16(min(m.Rate/1000, math.MaxUint16)))
		if len(b) < huaweiLongReply {
			return
		}
		if m.Session != 0 {
			b[24] = huaweiNAT
		}
		be.PutUint16(b[26:], m.Server.Port())
		be.PutUint32(b[28:], m.Session)
		putAddress(b[32:], m.Server.Addr())
	case End:
		be.PutUint16(b[14:], m.Number)
		if b[12] = huaweiJoined; m.Abort {
			b[12] = huaweiAborted
		}
	}
}
