package proxy

import (
	"context"
	"math"
	"net/http"

	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

var errDraining = &wire.Error{Status: http.StatusServiceUnavailable, Reason: "this node is shutting down"}

// Reload takes over the Channels, Origin, PerViewer, Guide, SourceNetworks, Access and
// Limits of config, and its settings for live viewers and the record of sessions. It takes
// FCC too, but for its Listen, if the node was started with one. Other settings need a
// restart. A channel keeps its viewers and its cache unless its source has changed. After
// an error nothing has changed.
func (n *Node) Reload(config Config) error {
	err := config.Validate()
	if err == nil && n.ctx.Err() == nil {
		n.load(config)
	}
	return err
}

// reconfigure takes new settings, unless they name another source.
func (ch *channel) reconfigure(config Channel, guide epg.Guide) bool {
	now := ch.lock()
	defer ch.unlock()
	c, old := config.withDefaults(), ch.config
	same := c.Source == old.Source && c.Backup == old.Backup && c.Transport == old.Transport && c.Interface == old.Interface
	if same {
		ch.core.Configure(now, ch.configure(c, guide), c.Archive == old.Archive)
	}
	return same
}

func (ch *channel) takeGuide(guide epg.Guide) {
	now := ch.lock()
	defer ch.unlock()
	ch.core.Configure(now, ch.configure(ch.config, guide), true)
}

// Drain leaves the cluster, takes no new viewers, and waits until the last has
// gone or ctx ends. Peers are disconnected at once, to find another source.
func (n *Node) Drain(ctx context.Context) {
	n.draining.Store(true)
	n.leave()
	await(ctx, math.MaxInt64, func() bool {
		viewers := 0
		for _, ch := range n.channels.all() {
			ch.hls.Dismiss() // they can ask another node for their next segment
			now := ch.lock()
			for v := range ch.core.Viewers {
				if viewers++; v.Peer != "" {
					v.Disconnect(now)
				}
			}
			ch.unlock()
		}
		return viewers == 0 && (!n.handedOver.Load() || n.server.Connections() == 0)
	})
}

func (n *Node) leave() {
	if n.cluster != nil {
		n.leaving.Do(n.cluster.leave)
	}
}
