//go:build !linux

package sock

import "net/netip"

type (
	wireAddress struct{}
	wireBatch   struct{}
)

func (*wireAddress) set(netip.Addr, netip.AddrPort, netip.Addr) {}

func (u *UDP) send(b *Batch) int { return b.sendEach(u.wire.conn) }
