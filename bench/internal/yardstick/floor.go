// Package yardstick has the two servers that tsproxy is held against: the
// floor, which is what the kernel charges for as many packets sent smoothly, and
// the plain relay that gortsplib makes easy. Neither sends with the daemon's code.
package yardstick

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/bluenviron/gortsplib/v4/pkg/base"
	"github.com/bluenviron/gortsplib/v4/pkg/conn"
)

const (
	// Bitrate is that of each channel's payload.
	Bitrate = 2_600_000
	// PayloadSize is seven MPEG-TS packets.
	PayloadSize = 7 * 188
	// PacketRate is how many packets a viewer gets in a second.
	PacketRate = (Bitrate + 4*PayloadSize) / (8 * PayloadSize)

	packetSize = 12 + PayloadSize
	burstEvery = 20 * time.Millisecond
	// Viewers take turns in slots of a millisecond.
	slotLength = time.Millisecond
	slots      = int(burstEvery / slotLength)
	// longestBurst is what one GSO message can carry.
	longestBurst = 48
	clockRate    = 90_000
	mpegTS       = 33

	floorSDP = "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=floor\r\nt=0 0\r\nm=video 0 RTP/AVP 33\r\na=rtpmap:33 MP2T/90000\r\n"
)

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// A floor sends every viewer the same burst, from one buffer that stays in the
// processor's cache. It has no source, no storage and no state for a viewer but
// the address. It spreads its viewers evenly over the slots.
type floor struct {
	mu      sync.Mutex
	viewers [slots][]netip.AddrPort
	changed [slots]bool
}

// Floor serves any path over UDP, on an IPv4 address, until ctx is done. It tells ready its port.
func Floor(ctx context.Context, ip netip.Addr, ready func(net.Addr)) error {
	out, err := newFanOut(ip)
	if err != nil {
		return err
	}
	defer out.close()
	listener, err := net.Listen("tcp4", netip.AddrPortFrom(ip, 0).String())
	if err != nil {
		return err
	}
	f := &floor{}
	var serving sync.WaitGroup
	defer serving.Wait()
	defer listener.Close()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	serving.Go(func() {
		for {
			c, err := listener.Accept()
			if err != nil {
				return
			}
			serving.Go(func() { f.converse(ctx, c) })
		}
	})
	ready(listener.Addr())
	return f.stream(ctx, out)
}

func (f *floor) stream(ctx context.Context, out *fanOut) error {
	buffer := make([]byte, longestBurst*packetSize)
	began, sent := time.Now(), int64(0)
	for round := began; ctx.Err() == nil; round = round.Add(burstEvery) {
		// After a hold-up it goes on from now, so that the rounds that it has missed are one.
		if time.Since(round) > burstEvery {
			round = time.Now()
		}
		due := int64(round.Add(burstEvery).Sub(began).Seconds() * PacketRate)
		burst := buffer[:min(due-sent, longestBurst)*packetSize]
		for packet := range slices.Chunk(burst, packetSize) {
			packet[0], packet[1] = 2<<6, mpegTS
			binary.BigEndian.PutUint16(packet[2:], uint16(sent))
			binary.BigEndian.PutUint32(packet[4:], uint32(sent*clockRate/PacketRate))
			sent++
		}
		for slot := range slots {
			sleep(time.Until(round.Add(time.Duration(slot) * slotLength)))
			f.mu.Lock()
			if f.changed[slot] {
				out.aim(slot, f.viewers[slot])
				f.changed[slot] = false
			}
			f.mu.Unlock()
			if err := out.send(slot, burst); err != nil {
				return fmt.Errorf("sending: %w", err)
			}
		}
	}
	return nil
}

// converse speaks just enough RTSP to learn a viewer's port.
func (f *floor) converse(ctx context.Context, c net.Conn) {
	defer c.Close()
	defer context.AfterFunc(ctx, func() { c.Close() })()
	var port uint16
	set := func(playing bool) {
		f.set(netip.AddrPortFrom(c.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap(), port), playing)
	}
	defer set(false)
	for rtsp := conn.NewConn(c); ; {
		request, err := rtsp.ReadRequest()
		if err != nil {
			return
		}
		reply := &base.Response{StatusCode: base.StatusOK, Header: base.Header{"CSeq": request.Header["CSeq"], "Session": {"floor"}}}
		switch request.Method {
		case base.Describe:
			reply.Header["Content-Type"], reply.Body = base.HeaderValue{"application/sdp"}, []byte(floorSDP)
		case base.Setup:
			set(false)
			_, ports, _ := strings.Cut(strings.Join(request.Header["Transport"], ""), "client_port=")
			if _, err := fmt.Sscanf(ports, "%d", &port); err != nil {
				reply.StatusCode = base.StatusUnsupportedTransport
			}
			reply.Header["Transport"] = request.Header["Transport"]
		case base.Play, base.Pause, base.Teardown:
			set(request.Method == base.Play)
		}
		if rtsp.WriteResponse(reply) != nil {
			return
		}
	}
}

func (f *floor) set(viewer netip.AddrPort, playing bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	emptiest := 0
	for slot, viewers := range f.viewers {
		if i := slices.Index(viewers, viewer); i >= 0 {
			f.viewers[slot], f.changed[slot] = slices.Delete(viewers, i, i+1), true
		}
		if len(f.viewers[slot]) < len(f.viewers[emptiest]) {
			emptiest = slot
		}
	}
	if playing && viewer.Port() != 0 {
		f.viewers[emptiest], f.changed[emptiest] = append(f.viewers[emptiest], viewer), true
	}
}
