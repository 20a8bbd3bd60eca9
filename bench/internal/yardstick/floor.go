// Package yardstick has the two servers that tsproxy is held against: the
// floor, which is the least that the kernel charges for the same packets, and
// the plain relay that gortsplib makes easy. Both listen on loopback only, and
// neither sends with the daemon's code.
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
	// longestBurst is what one GSO message can carry.
	longestBurst = 48
	clockRate    = 90_000
	mpegTS       = 33

	floorSDP = "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=floor\r\nt=0 0\r\nm=video 0 RTP/AVP 33\r\na=rtpmap:33 MP2T/90000\r\n"
)

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// A floor sends every viewer the same burst, from one buffer that stays in the
// processor's cache. It has no source, no storage and no state for a viewer but
// the address, so no real server can do less.
type floor struct {
	mu      sync.Mutex
	viewers []uint16 // ports on loopback
	changed bool
}

// Floor serves any path over UDP until ctx is done. It tells ready its address.
func Floor(ctx context.Context, ready func(net.Addr)) error {
	out, err := newFanOut()
	if err != nil {
		return err
	}
	defer out.close()
	listener, err := net.Listen("tcp4", "127.0.0.1:0")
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
	for tick := time.Tick(burstEvery); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
		}
		f.mu.Lock()
		if f.changed {
			out.aim(f.viewers)
			f.changed = false
		}
		f.mu.Unlock()

		due := int64(time.Since(began).Seconds() * PacketRate)
		burst := buffer[:min(due-sent, longestBurst)*packetSize]
		for packet := range slices.Chunk(burst, packetSize) {
			packet[0], packet[1] = 2<<6, mpegTS
			binary.BigEndian.PutUint16(packet[2:], uint16(sent))
			binary.BigEndian.PutUint32(packet[4:], uint32(sent*clockRate/PacketRate))
			sent++
		}
		if len(burst) == 0 {
			continue
		}
		if err := out.send(burst); err != nil {
			return fmt.Errorf("sending: %w", err)
		}
	}
}

// converse speaks just enough RTSP to learn a viewer's port.
func (f *floor) converse(ctx context.Context, c net.Conn) {
	defer c.Close()
	defer context.AfterFunc(ctx, func() { c.Close() })()
	var port uint16
	defer func() { f.set(port, false) }()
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
			f.set(port, false)
			_, ports, _ := strings.Cut(strings.Join(request.Header["Transport"], ""), "client_port=")
			if _, err := fmt.Sscanf(ports, "%d", &port); err != nil {
				reply.StatusCode = base.StatusUnsupportedTransport
			}
			reply.Header["Transport"] = request.Header["Transport"]
		case base.Play, base.Pause, base.Teardown:
			f.set(port, request.Method == base.Play)
		}
		if rtsp.WriteResponse(reply) != nil {
			return
		}
	}
}

func (f *floor) set(port uint16, playing bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.viewers, f.changed = slices.DeleteFunc(f.viewers, func(p uint16) bool { return p == port }), true
	if playing && port != 0 {
		f.viewers = append(f.viewers, port)
	}
}
