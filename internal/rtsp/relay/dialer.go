package relay

import (
	"context"
	"log/slog"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	dialTimeout = 5 * time.Second
	// trialTimeout is how long the first try at dialling as the viewer may take.
	trialTimeout = 1500 * time.Millisecond
)

// A Dialer opens the relays of one server, and remembers for them all whether an
// origin can be dialled from a viewer's address.
type Dialer struct {
	ctx     context.Context
	timeout time.Duration
	log     *slog.Logger

	// Whether an origin has ever been dialled from a viewer's address, and when
	// that last failed.
	impersonates atomic.Bool
	lastTrial    atomic.Pointer[time.Time]
}

// NewDialer returns a Dialer that dials until ctx ends. An origin has timeout to
// take each message.
func NewDialer(ctx context.Context, timeout time.Duration, log *slog.Logger) *Dialer {
	d := &Dialer{ctx: ctx, timeout: timeout, log: log}
	d.lastTrial.Store(&time.Time{})
	return d
}

// Relay returns a relay for the viewer on stream, who dialled origin.
func (d *Dialer) Relay(stream *sock.Stream, origin netip.AddrPort) *Relay {
	return &Relay{dialer: d, stream: stream, viewer: sock.AddrPort(stream.RemoteAddr()).Addr(), address: origin}
}

// dial connects from the viewer's own address, so that the origin judges it by
// that and sends it UDP directly. If the network has never once routed such a
// connection back here, the node's own address has to do.
func (r *Relay) dial() (err error) {
	d := r.dialer
	ctx, cancel := context.WithTimeout(d.ctx, dialTimeout)
	defer cancel()
	proven := d.impersonates.Load()
	if proven || time.Since(*d.lastTrial.Load()) > time.Minute {
		trial := ctx
		if !proven {
			trial, cancel = context.WithTimeout(ctx, trialTimeout)
			defer cancel()
		}
		r.origin, err = sock.DialAs(trial, r.viewer, r.address)
		if r.asViewer = err == nil; r.asViewer {
			d.impersonates.Store(true)
		}
		if r.asViewer || d.impersonates.Load() || trial.Err() == nil {
			return err
		}
	}
	if r.origin, err = new(net.Dialer).DialContext(ctx, "tcp", r.address.String()); err == nil && time.Since(*d.lastTrial.Load()) > time.Minute {
		d.lastTrial.Store(new(time.Now()))
		d.log.Warn("the origin's replies to viewers' addresses are not routed here, so it sees this node's address instead")
	}
	return err
}
