package origin

import (
	"encoding/binary"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/pion/rtcp"
)

const (
	rtpHeaderSize   = 12
	payloadTypeMP2T = 33

	// Senders wake together on multiples of paceInterval, which costs far less than a timer for each packet.
	paceInterval = 10 * time.Millisecond
	// maxBatch bounds one write of a sender that has fallen behind.
	maxBatch       = 32
	reportInterval = 2 * time.Second
)

// session is one viewer's place in a channel. Between start and pause, the
// last group of fields belongs to the sending goroutine.
type session struct {
	broadcast
	payloadType   byte
	appendPayload payloadMaker

	server   *Server
	out      transport
	trackURL string
	playseek string

	ssrc          uint32
	timestampBase uint32
	started       bool
	began, end    tick
	nptZero       time.Duration // what the viewer calls began

	halt    chan struct{} // nil while paused
	sending sync.WaitGroup

	next            int64 // the packet to send
	sequence        uint16
	sent, sentBytes uint32
	batch           [maxBatch][]byte
}

func newSession(server *Server, channel broadcast, out transport) *session {
	return &session{
		broadcast: channel, payloadType: channel.encoding().payloadType, appendPayload: channel.payloads(),
		server: server, out: out,
		ssrc: rand.Uint32(), timestampBase: rand.Uint32(), sequence: uint16(rand.Uint32()),
	}
}

func (s *session) timestamp(t tick) uint32 { return s.timestampBase + uint32(t.clock()) }

func (s *session) start() {
	halt := make(chan struct{})
	s.halt = halt
	s.sending.Go(func() {
		defer s.server.playing.Add(-1)
		s.send(halt)
	})
}

// pause returns when the last packet has left.
func (s *session) pause() {
	if s.halt != nil {
		close(s.halt)
		s.halt = nil
		s.sending.Wait()
	}
}

func (s *session) close() {
	s.pause()
	s.out.close()
}

// send plays at normal speed until it is halted or reaches the end.
func (s *session) send(halt <-chan struct{}) {
	first, started := s.timeOf(s.next), time.Now()
	timer := time.NewTimer(paceInterval)
	defer timer.Stop()
	var nextReport time.Duration
	for {
		elapsed := time.Since(started)
		position := first + tick(elapsed/tickLength)
		batch, bytes := s.due(min(position, s.end-1))
		if len(batch) > 0 && !s.out.sendRTP(batch) {
			return
		}
		s.server.packets.Add(int64(len(batch)))
		s.server.bytes.Add(int64(bytes))
		if s.timeOf(s.next) >= s.end {
			s.report(position, &rtcp.Goodbye{Sources: []uint32{s.ssrc}})
			return
		}
		if elapsed >= nextReport {
			s.report(position)
			nextReport = elapsed + reportInterval
		}

		wait := time.Duration(0)
		if len(batch) < maxBatch {
			wait = paceInterval - time.Duration(time.Now().UnixNano())%paceInterval
		}
		timer.Reset(wait)
		select {
		case <-halt:
			return
		case <-timer.C:
		}
	}
}

// due returns the RTP packets that have aired by position (RFC 3550 section 5.1), and
// the size of their payloads.
func (s *session) due(position tick) (batch [][]byte, bytes int) {
	const markerBit = 0x80
	count := 0
	for ; count < maxBatch && s.timeOf(s.next) <= position; count++ {
		packet := s.batch[count][:0]
		packet = append(packet, 2<<6, s.payloadType)
		packet = binary.BigEndian.AppendUint16(packet, s.sequence)
		packet = binary.BigEndian.AppendUint32(packet, s.timestamp(s.timeOf(s.next)))
		packet = binary.BigEndian.AppendUint32(packet, s.ssrc)
		packet, marker := s.appendPayload(packet, s.next)
		if s.batch[count] = packet; marker {
			packet[1] |= markerBit
		}
		bytes += len(packet) - rtpHeaderSize
		s.next++
		s.sequence++
	}
	s.sent, s.sentBytes = s.sent+uint32(count), s.sentBytes+uint32(bytes)
	return s.batch[:count], bytes
}

// report sends a sender report, whose NTP time is the broadcast time.
func (s *session) report(position tick, more ...rtcp.Packet) {
	const secondsFrom1900To1970 = 2_208_988_800
	seconds, rest := uint64(int64(position)/ticksPerSecond), uint64(int64(position)%ticksPerSecond)
	compound, err := rtcp.Marshal(append([]rtcp.Packet{
		&rtcp.SenderReport{
			SSRC:        s.ssrc,
			NTPTime:     (seconds+secondsFrom1900To1970)<<32 | rest<<32/uint64(ticksPerSecond),
			RTPTime:     s.timestamp(position),
			PacketCount: s.sent,
			OctetCount:  s.sentBytes,
		},
		rtcp.NewCNAMESourceDescription(s.ssrc, "tsproxy-origin"),
	}, more...))
	if err == nil {
		s.out.sendRTCP(compound)
	}
}
