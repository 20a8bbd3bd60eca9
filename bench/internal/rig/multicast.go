package rig

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/pion/rtp"
	"golang.org/x/net/ipv4"

	"github.com/tsproxy/tsproxy/internal/origin"
)

// Broadcast sends a channel to a group that does not leave the machine, until it is stopped.
func Broadcast(group netip.AddrPort, channel origin.Channel) (stop func(), err error) {
	packets, err := channel.Packets(time.Now())
	if err != nil {
		return nil, err
	}
	conn, err := loopbackSender()
	if err != nil {
		return nil, err
	}
	var sending sync.WaitGroup
	sending.Go(func() { broadcast(conn, group, packets) })
	return func() {
		conn.Close()
		sending.Wait()
	}, nil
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

// GroupNode starts a node that keeps a window of some groups on loopback.
func (r *Rig) GroupNode(ctx context.Context, groups []netip.AddrPort, window time.Duration) (*Node, error) {
	text := fmt.Sprintf("listen: 127.0.0.1:0\nhttp: 127.0.0.1:0\ndefaults: {interface: lo, keep: %v}\nchannels:\n", window)
	for i, name := range origin.Names(len(groups)) {
		text += fmt.Sprintf("  - {name: %s, source: \"rtp://%v\"}\n", name, groups[i])
	}
	return r.serve(ctx, NodeSettings{Name: "tsproxy", Channels: len(groups), Window: window}, text)
}

// RTP2HTTPDViewers is the most that one rtp2httpd can be set to serve.
const RTP2HTTPDViewers = 256

// RTP2HTTPD starts the given executable as it comes, but for the number of its viewers and
// the interface. It relays any group, so it is for a rig that is Isolated. Its PID is that of
// its one worker.
func (r *Rig) RTP2HTTPD(ctx context.Context, program string) (*Server, error) {
	host, err := freeAddress()
	if err != nil {
		return nil, err
	}
	p, err := r.start("rtp2httpd", program, "--noconfig", "--listen", host.String(), "--maxclients", strconv.Itoa(RTP2HTTPDViewers),
		"--upstream-interface-multicast", "lo")
	if err != nil {
		return nil, err
	}
	s := &Server{Name: p.name, process: p, base: host.String()}
	return s, p.await(ctx, "listen", startLimit, func() bool {
		children, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%[1]d/children", p.cmd.Process.Pid))
		s.PID, _ = strconv.Atoi(strings.TrimSpace(string(children)))
		conn, err := net.Dial("tcp", s.base)
		return err == nil && conn.Close() == nil && s.PID != 0
	})
}
