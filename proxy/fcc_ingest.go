package proxy

import (
	"encoding/binary"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/fcc"
	"github.com/tsproxy/tsproxy/internal/normalise"
	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
)

// A tap enters a feed's packets in the channel's ledger, if they are those that boxes get by multicast.
type tap struct {
	ledger *fcc.Ledger // nil for any other feed

	// While the backup leads, its packets count only if they are the group's too, and under the group's SSRC.
	backupLeads, merged bool
	ssrc                uint32
}

// tap is called with the channel locked.
func (f *feed) tap() tap {
	if ch := f.channel; ch.node.config.FCC != nil && f.From == 0 && f.Peer == "" && multicast.IsURL(ch.config.Source) {
		f.mends.Store(true) // boxes ask for a packet as soon as they miss it
		return tap{ledger: &ch.boxes.ledger}
	}
	return tap{}
}

func (t *tap) isOpen() bool { return t.ledger != nil && (!t.backupLeads || t.merged) }

// compared takes a datagram of the group while the backup leads.
func (t *tap) compared(datagram []byte, same bool) {
	const ssrcAt = 8
	if t.merged = same; same && len(datagram) >= ssrcAt+4 {
		t.ssrc = binary.BigEndian.Uint32(datagram[ssrcAt:])
	}
}

// append stores a packet, of a feed that began at some time by core.Now.Up.
func (t *tap) append(w *cache.Writer, stored cache.Packet, p *normalise.Packet, began time.Duration) error {
	switch {
	case !t.isOpen():
	case !p.Numbered:
		t.ledger.Bare()
	default:
		h := fcc.Header{SSRC: p.SSRC, Timestamp: p.Stamp, Number: p.Number, PayloadType: p.Type}
		if t.backupLeads {
			h.SSRC = t.ssrc
		}
		return t.ledger.Append(w, stored, h, started.Add(began+p.Arrival))
	}
	return w.Append(stored)
}

func (t *tap) key(back int) {
	if t.isOpen() {
		t.ledger.Key(back)
	}
}
