//go:build !linux

package yardstick

import (
	"net"
	"net/netip"
	"slices"
	"time"
)

// A fanOut sends one burst to the viewers of a slot. Without sendmmsg and GSO, the least
// is a system call for each packet.
type fanOut struct {
	socket  *net.UDPConn
	viewers [slots][]netip.AddrPort
}

func newFanOut(ip netip.Addr) (*fanOut, error) {
	socket, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 0)))
	return &fanOut{socket: socket}, err
}

func (f *fanOut) close() { f.socket.Close() }

func (f *fanOut) aim(slot int, viewers []netip.AddrPort) { f.viewers[slot] = slices.Clone(viewers) }

func (f *fanOut) send(slot int, burst []byte) error {
	for _, viewer := range f.viewers[slot] {
		for packet := range slices.Chunk(burst, packetSize) {
			_, _ = f.socket.WriteToUDPAddrPort(packet, viewer) // a refusal shows as loss
		}
	}
	return nil
}

func sleep(d time.Duration) { time.Sleep(d) }
