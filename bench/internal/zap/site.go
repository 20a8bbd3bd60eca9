package zap

import (
	"context"
	"errors"
	"iter"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"time"

	"github.com/pion/rtp"
	"golang.org/x/net/ipv4"

	"github.com/tsproxy/tsproxy/bench/internal/rig"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
)

// RunOnLoopback first sends a channel to a group that does not leave the machine, and starts a node for it.
func (c Crowd) RunOnLoopback(ctx context.Context, tsproxy string, channel origin.Channel) (*Result, error) {
	if runtime.GOOS != "linux" {
		return nil, errors.New("multicast on loopback takes Linux; name a group, and a server with --server")
	}
	packets, err := channel.Packets(time.Now())
	if err != nil {
		return nil, err
	}
	group := netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 255, byte(rand.N(250)), byte(rand.N(250))}), 20_000+2*rand.N[uint16](5000))
	conn, err := loopbackSender()
	if err != nil {
		return nil, err
	}
	var sending sync.WaitGroup
	defer sending.Wait()
	defer conn.Close()
	sending.Go(func() { broadcast(conn, group, packets) })

	r, err := rig.New(tsproxy)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	if c.Server, err = r.FCC(ctx, group, "lo"); err != nil {
		return nil, err
	}
	c.Groups, c.Interface, c.From = []multicast.Group{{Address: group}}, "lo", netip.AddrFrom4([4]byte{127, 1, 0, 1})
	return c.Run(ctx)
}

func loopbackSender() (*net.UDPConn, error) {
	link, err := net.InterfaceByName("lo")
	if err != nil {
		return nil, err
	}
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, err
	}
	if err := ipv4.NewPacketConn(conn).SetMulticastInterface(link); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// broadcast sends each packet when it airs, until the socket is closed.
func broadcast(conn *net.UDPConn, group netip.AddrPort, packets iter.Seq[origin.Packet]) {
	const mpegTS, ticksPerMillisecond = 33, 90
	ssrc := rand.Uint32()
	for p := range packets {
		time.Sleep(time.Until(p.Time))
		datagram, _ := (&rtp.Packet{Payload: p.Payload, Header: rtp.Header{
			Version: 2, PayloadType: mpegTS, SequenceNumber: uint16(p.Number), Timestamp: uint32(p.Time.UnixMilli() * ticksPerMillisecond), SSRC: ssrc,
		}}).Marshal() // which fails only on extensions
		if _, err := conn.WriteToUDPAddrPort(datagram, group); errors.Is(err, net.ErrClosed) {
			return
		}
	}
}
