//go:build !linux

package sock

import (
	"context"
	"errors"
	"net"
	"net/netip"
)

var errNotLinux = errors.New("it takes Linux")

func onlyOwnJoins(int) {}

// Impersonate would let u send from any address.
func (u *UDP) Impersonate() error { return errNotLinux }

// ListenTransparent would take connections that a firewall has diverted.
func ListenTransparent(string) (net.Listener, error) { return nil, errNotLinux }

// DialAs would connect from another machine's address.
func DialAs(context.Context, netip.Addr, netip.AddrPort) (net.Conn, error) { return nil, errNotLinux }

// OriginalDestination returns what the peer dialled.
func OriginalDestination(conn net.Conn) netip.AddrPort { return AddrPort(conn.LocalAddr()) }
