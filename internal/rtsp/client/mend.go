package client

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/pion/rtcp"

	"github.com/tsproxy/tsproxy/internal/sock"
)

// TakesNacks reports whether lost packets of a track can be asked for again.
func (f *Feed) TakesNacks(track int) bool {
	in := f.inletOfTrack(track)
	return in != nil && in.medium == byUDP && in.ports != nil && f.Description.Tracks[track].Feedback().Nack
}

func (f *Feed) inletOfTrack(track int) *inlet {
	for _, in := range f.inlets {
		if in.track == track {
			return in
		}
	}
	return nil
}

// Ask asks for packets again, of a track that TakesNacks (RFC 4585 section 6.2.1).
func (f *Feed) Ask(track int, ssrc uint32, numbers []uint16) {
	// A compound packet must open with a report.
	packet, err := rtcp.Marshal([]rtcp.Packet{
		&rtcp.ReceiverReport{SSRC: f.ssrc},
		&rtcp.TransportLayerNack{SenderSSRC: f.ssrc, MediaSSRC: ssrc, Nacks: rtcp.NackPairsFromSequenceNumbers(numbers)},
	})
	if err == nil {
		f.inletOfTrack(track).sendBack(1, packet)
	}
}

// A ParitySink also takes forward error correction (FEC).
type ParitySink interface {
	// Parity takes a datagram from a port on which FEC may come, and reports whether it is that.
	Parity(track int, data []byte, arrival time.Time) (isParity bool, err error)
}

// ParityPorts are how far above a group's port SMPTE 2022-1 sends the FEC of columns, and of rows.
var ParityPorts = [...]uint16{2, 4}

// parityPatience is how long a port is listened on without any FEC.
const parityPatience = 5 * time.Second

// joinParity joins a group on the ports of its FEC, where they can be had.
func (f *Feed) joinParity(in *inlet) {
	for _, above := range ParityPorts {
		g := in.group
		if g.Address = netip.AddrPortFrom(g.Address.Addr(), g.Address.Port()+above); g.Address.Port() < above {
			break
		}
		if socket, err := g.Join(f.source.Interface); err == nil {
			f.parity = append(f.parity, socket)
		}
	}
}

// MayHaveParity reports whether FEC is listened for.
func (f *Feed) MayHaveParity() bool { return len(f.parity) > 0 }

// readParity delivers FEC. It gives the port up if none comes: another channel may be on it.
func (f *Feed) readParity(ctx context.Context, socket *sock.UDP, sink ParitySink) error {
	defer socket.Close()
	defer context.AfterFunc(ctx, socket.EndReceiving)()
	in, until := f.inlets[0], time.Now().Add(parityPatience)
	deliver := func(d sock.Datagram) error {
		f.mu.Lock()
		defer f.mu.Unlock()
		if !in.group.Hears(d.From.Addr()) {
			return nil
		}
		isParity, err := sink.Parity(in.track, d.Data, d.Arrival)
		if isParity {
			until = time.Time{}
		}
		return err
	}
	for until.IsZero() || time.Now().Before(until) {
		if err := socket.Receive(until, deliver); errors.Is(err, net.ErrClosed) {
			break
		} else if err != nil {
			return err
		}
	}
	return nil
}
