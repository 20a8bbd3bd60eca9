//go:build !linux

package sock

import "net/netip"

type (
	wireAddress struct{}
	wireBatch   struct{}
)

func (*wireAddress) set(netip.Addr, netip.AddrPort, netip.Addr) {}

// Isolate does nothing: the system drops what it cannot take, and reports no destination.
func (*UDP) Isolate(func(netip.AddrPort), func(Datagram)) {}

// Dropped returns zero.
func (*UDP) Dropped() int64 { return 0 }

// Ready returns true.
func (*Destination) Ready() (ready bool, refused int) { return true, 0 }

// Close does nothing.
func (*Destination) Close() {}

func (u *UDP) send(b *Batch) int { return b.sendEach(u.wire.conn) }
