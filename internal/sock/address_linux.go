package sock

import (
	"encoding/binary"
	"net"
	"net/netip"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A wireAddress is a destination as sendmmsg takes it.
type wireAddress struct {
	name   unix.RawSockaddrInet6 // or the shorter IPv4 form
	length uint32
	source []byte               // a control message that picks the source address, or nil
	lane   atomic.Pointer[lane] // nil while it shares the socket
}

func (w *wireAddress) set(socket netip.Addr, to netip.AddrPort, from netip.Addr) {
	if socket.Is4() {
		name := (*unix.RawSockaddrInet4)(unsafe.Pointer(&w.name))
		name.Family, w.length = unix.AF_INET, unix.SizeofSockaddrInet4
		copy(name.Addr[:], to.Addr().AsSlice())
	} else {
		w.name.Family, w.name.Addr, w.length = unix.AF_INET6, to.Addr().As16(), unix.SizeofSockaddrInet6
		if zone := to.Addr().Zone(); zone != "" {
			if link, err := net.InterfaceByName(zone); err == nil {
				w.name.Scope_id = uint32(link.Index)
			}
		}
	}
	// Both forms keep the port in the same place, in network order.
	binary.BigEndian.PutUint16((*[2]byte)(unsafe.Pointer(&w.name.Port))[:], to.Port())

	switch {
	case socket == from:
	case from.Is4():
		w.source = unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: from.As4()})
	case from.Is6():
		w.source = unix.PktInfo6(&unix.Inet6Pktinfo{Addr: from.As16(), Ifindex: w.name.Scope_id})
	}
}
