package sock

import (
	"net"
	"slices"
)

const (
	// The kernel's limits for one segmented message.
	maxSegments = 64
	maxMessage  = 65000
)

// A Batch is datagrams that leave together. It copies nothing, so headers and
// payloads must stay as they are until Send. The zero value is ready.
type Batch struct {
	parts    [][]byte // a header and a payload for each datagram
	messages []message
	scratch  []byte
	wire     wireBatch
}

// A message is a run of datagrams to one destination that the kernel can cut
// apart itself: all are one size, but for the last, which may be smaller.
type message struct {
	to           *Destination
	first, count int
	segment      int
	bytes        int
}

func (m *message) takes(to *Destination, size int) bool {
	return m.to == to && size > 0 && size <= m.segment && m.bytes == m.count*m.segment &&
		m.count < maxSegments && m.bytes+size <= maxMessage
}

// Add appends the datagram made of header and payload.
func (b *Batch) Add(to *Destination, header, payload []byte) {
	size := len(header) + len(payload)
	if n := len(b.messages); n == 0 || !b.messages[n-1].takes(to, size) {
		b.messages = append(b.messages, message{to: to, first: len(b.parts) / 2, segment: size})
	}
	m := &b.messages[len(b.messages)-1]
	m.count++
	m.bytes += size
	b.parts = append(b.parts, header, payload)
}

// Send sends b and empties it. It returns how many datagrams the system
// refused; a refusal costs no other destination anything. It never waits.
func (u *UDP) Send(b *Batch) (refused int) {
	if len(b.messages) > 0 {
		refused = u.send(b)
	}
	b.parts, b.messages = b.parts[:0], b.messages[:0]
	return refused
}

// sendEach is the portable way: a copy and a system call for each datagram.
func (b *Batch) sendEach(conn *net.UDPConn) (refused int) {
	for _, m := range b.messages {
		for d := range slices.Chunk(b.parts[2*m.first:][:2*m.count], 2) {
			b.scratch = append(append(b.scratch[:0], d[0]...), d[1]...)
			if _, err := conn.WriteToUDPAddrPort(b.scratch, m.to.addr); err != nil {
				refused++
			}
		}
	}
	return refused
}
