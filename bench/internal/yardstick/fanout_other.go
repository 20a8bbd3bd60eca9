//go:build !linux

package yardstick

import (
	"net"
	"net/netip"
	"slices"
)

// A fanOut sends one burst to many ports. Without sendmmsg and GSO, the least
// is a system call for each packet.
type fanOut struct {
	socket *net.UDPConn
	ports  []uint16
}

func newFanOut() (*fanOut, error) {
	socket, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(loopback, 0)))
	return &fanOut{socket: socket}, err
}

func (f *fanOut) close() { f.socket.Close() }

func (f *fanOut) aim(ports []uint16) { f.ports = slices.Clone(ports) }

func (f *fanOut) send(burst []byte) error {
	for _, port := range f.ports {
		for packet := range slices.Chunk(burst, packetSize) {
			_, _ = f.socket.WriteToUDPAddrPort(packet, netip.AddrPortFrom(loopback, port)) // a refusal shows as loss
		}
	}
	return nil
}
