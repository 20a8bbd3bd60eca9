package fcc

import (
	"bytes"
	"encoding/binary"
	"math"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	ms = time.Millisecond
	// A channel has a packet every 4 ms, and a key frame every 2 s. Its numbers soon wrap.
	packetEvery, perGOP, firstNumber = 4 * ms, 500, 64_500
	channelRate                      = fullPacket * int(time.Second/packetEvery)
)

var tables = []byte("PAT and PMT")

// A world is a desk on a real socket, whose time passes only when it is told to.
type world struct {
	*testing.T
	desk     *desk
	settings Settings
	now      time.Time
	store    *cache.Cache
	channels []*channel
	boxes    []*box
	buffer   [1500]byte

	allowance, used, announced int // of the meter, in a millisecond
}

// newWorld has one channel that has aired for so long.
func newWorld(t *testing.T, aired time.Duration) *world {
	t.Parallel()
	w := &world{T: t, now: time.Date(2026, 12, 21, 20, 0, 0, 0, time.UTC), allowance: math.MaxInt}
	w.store, _ = cache.New(64 << 20)
	t.Cleanup(func() { w.store.Close() })
	socket, err := sock.Listen(netip.MustParseAddr("127.0.0.1"), 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(socket.Close)
	w.desk = newDesk(socket, w.store, w)
	w.settings = Settings{Rate: 1.3, MaxBurst: 20 * time.Second, Bursts: 100, BurstsPerAddress: 4, ZapsPerSecond: 10, RepairRate: 10 << 20, RepairType: 96}
	w.desk.settings.Store(&w.settings)
	w.addChannel("233.252.0.1:5000", 0xabc, firstNumber)
	w.pass(aired)
	t.Cleanup(func() {
		if w.desk.close(); w.announced != 0 || w.stats().Bursts != 0 || slices.ContainsFunc(w.channels, func(c *channel) bool { return c.viewers != 0 }) {
			t.Errorf("after the end, a rate of %d is announced, or a viewer is left: %+v", w.announced, w.stats())
		}
	})
	return w
}

func (w *world) stats() Stats { return w.desk.counts.snapshot() }

func (w *world) Announce(change int) { w.announced += change }

func (w *world) Meter(wanted int, send func(int) (int, int)) time.Duration {
	granted := min(wanted, w.allowance-w.used)
	packets, size := send(granted)
	if w.used += size + packets*overhead; size+packets*overhead > granted+2 { // a retransmission has two bytes more
		w.Errorf("%d packets were sent on a grant of %d bytes", packets, granted)
	}
	return ms
}

func (w *world) pass(d time.Duration) {
	for range d / ms {
		w.now, w.used = w.now.Add(ms), 0
		for _, c := range w.channels {
			if w.now.UnixNano()%int64(packetEvery) == 0 {
				c.air()
			}
		}
		w.desk.send(w.now)
		for _, b := range w.boxes {
			b.read()
		}
	}
}

func (w *world) passUntil(what string, holds func() bool) {
	w.Helper()
	for began := w.now; !holds(); w.pass(ms) {
		if w.now.Sub(began) > 30*time.Second {
			w.Fatalf("gave up waiting until %s: %+v", what, w.stats())
		}
	}
}

// A channel is a head-end, and what the node does with its group.
type channel struct {
	*world
	Listing
	store  *cache.Channel
	writer *cache.Writer
	ssrc   uint32
	first  uint16
	aired  int
	missed func(n int) bool // by the node

	refusal        Refusal
	peer           netip.AddrPort
	holds, viewers int
}

func (w *world) addChannel(group string, ssrc uint32, first uint16) *channel {
	c := &channel{world: w, store: w.store.NewChannel(), ssrc: ssrc, first: first, missed: func(int) bool { return false }}
	c.writer, c.Listing = c.store.NewWriter(), Listing{Name: group, Group: netip.MustParseAddrPort(group), Ledger: &Ledger{}, Channel: c}
	w.channels, w.settings.Listings = append(w.channels, c), append(w.settings.Listings, c.Listing)
	return c
}

func (c *channel) number(n int) uint16 { return c.first + uint16(n) }

// packet returns the nth, as the multicast has it.
func (c *channel) packet(n int) rtp.Packet {
	return rtp.Packet{
		Header:  rtp.Header{Version: 2, Marker: n%7 == 0, PayloadType: 33, SequenceNumber: c.number(n), Timestamp: uint32(360 * n), SSRC: c.ssrc},
		Payload: bytes.Repeat(binary.BigEndian.AppendUint32(nil, uint32(n)), 1316/4),
	}
}

func (c *channel) air() {
	n, p := c.aired, c.packet(c.aired)
	if c.aired++; c.missed(n) {
		return
	}
	stored := cache.Packet{At: cache.InstantOf(c.now), Marker: p.Marker, Payload: p.Payload}
	if err := c.Ledger.Append(c.writer, stored, Header{p.SSRC, p.Timestamp, p.SequenceNumber, p.PayloadType}, c.now); err != nil {
		c.Fatal(err)
	}
	if n%perGOP == 0 {
		c.writer.MarkAccess(cache.Access{Lead: [][]byte{tables}, Skip: 188})
		c.Ledger.Key(0)
	}
}

func (c *channel) Hold()                             { c.holds++ }
func (c *channel) Elsewhere() (netip.AddrPort, bool) { return c.peer, c.peer.IsValid() }

func (c *channel) Watch(netip.AddrPort, float64) (Viewer, Refusal) {
	if c.refusal != Granted {
		return nil, c.refusal
	}
	c.viewers++
	id, _ := c.writer.Segment()
	return viewer{c, c.store.Seek(id, math.MaxInt64)}, Granted
}

type viewer struct {
	channel *channel
	cursor  *cache.Cursor
}

func (v viewer) Cursor() *cache.Cursor { return v.cursor }

func (v viewer) Close() {
	v.channel.viewers--
	v.cursor.Close()
}

// A box is one port, with all that has come to it.
type box struct {
	*world
	socket   syscall.RawConn
	addr     netip.AddrPort
	messages []message.Message
	packets  []rtp.Packet
	arrivals []time.Time
	synced   time.Time
}

func (w *world) boxOn(conn *net.UDPConn) *box {
	w.Cleanup(func() { conn.Close() })
	socket, _ := conn.SyscallConn()
	w.boxes = append(w.boxes, &box{world: w, socket: socket, addr: sock.AddrPort(conn.LocalAddr())})
	return w.boxes[len(w.boxes)-1]
}

func (w *world) box(ip string) *box {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
	if err != nil {
		w.Fatal(err)
	}
	return w.boxOn(conn)
}

// read does not wait: on loopback, what has been sent is there.
func (b *box) read() {
	_ = b.socket.Control(func(fd uintptr) {
		for size, _ := syscall.Read(int(fd), b.buffer[:]); size > 0; size, _ = syscall.Read(int(fd), b.buffer[:]) {
			b.take(b.buffer[:size])
		}
	})
}

func (b *box) take(datagram []byte) {
	var p rtp.Packet
	if m, ok := message.Parse(datagram); ok {
		if b.messages = append(b.messages, m); m.Kind == message.Sync && b.synced.IsZero() {
			b.synced = b.now
		}
	} else if err := p.Unmarshal(bytes.Clone(datagram)); err != nil {
		b.Error(err)
	} else {
		b.packets, b.arrivals = append(b.packets, p), append(b.arrivals, b.now)
	}
}

// say sends a message three times, and returns the last that the box has had.
func (b *box) say(c *channel, m message.Message) (last message.Message) {
	m.Group = c.Group
	m, _ = message.Parse(m.Bytes())
	for range 3 {
		b.desk.take(b.now, letter{from: b.addr, Message: m})
	}
	if b.pass(ms); len(b.messages) > 0 {
		last = b.messages[len(b.messages)-1]
	}
	return last
}

func (b *box) zap(c *channel) message.Message {
	return b.say(c, message.Message{Kind: message.Request})
}

func (b *box) endAt(c *channel, n int) {
	b.say(c, message.Message{Kind: message.End, Number: c.number(n)})
}

func (b *box) nack(ssrc uint32, numbers ...uint16) {
	b.desk.take(b.now, letter{from: b.addr, nack: &nack{ssrc, numbers}})
}

func (b *box) awaitSync() { b.passUntil("the sync", func() bool { return !b.synced.IsZero() }) }

func (w *world) awaitEnding(how Ending) {
	w.Helper()
	w.passUntil("the burst is over", func() bool { return w.stats().Bursts == 0 })
	if w.pass(100 * ms); w.stats().Endings[how] == 0 {
		w.Errorf("no burst is %v: %v", how, w.stats().Endings)
	}
}

// speed returns the rate at which the box got packets between two times, in times the channel's.
func (b *box) speed(from, to time.Time) float64 {
	count := len(slices.DeleteFunc(slices.Clone(b.arrivals), func(t time.Time) bool { return t.Before(from) || !t.Before(to) }))
	return float64(count*fullPacket) / to.Sub(from).Seconds() / float64(channelRate)
}

// wantBurst checks for the tables, and then for the multicast's very packets, as far as the node has had them.
func (b *box) wantBurst(c *channel, last int) {
	const first = 2 * perGOP
	b.Helper()
	want := []rtp.Packet{c.packet(first)}
	want[0].SequenceNumber, want[0].Marker, want[0].Payload = c.number(first-1), false, tables
	for n := first; n <= last; n++ {
		if !c.missed(n) {
			want = append(want, c.packet(n))
		}
	}
	b.wantPackets(want)
}

func (b *box) wantPackets(want []rtp.Packet) {
	b.Helper()
	for i := range min(len(b.packets), len(want)) {
		got, _ := b.packets[i].Marshal()
		if wanted, _ := want[i].Marshal(); !bytes.Equal(got, wanted) {
			b.Fatalf("packet %d is %.16x, want %.16x", i, got, wanted)
		}
	}
	if len(b.packets) != len(want) {
		b.Fatalf("got %d packets, want %d", len(b.packets), len(want))
	}
}
