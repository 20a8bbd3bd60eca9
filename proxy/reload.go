package proxy

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/rtsp"
)

var (
	errDraining = &rtsp.Error{Status: http.StatusServiceUnavailable, Reason: "this node is shutting down"}
	errRemoved  = errors.New("the channel has been removed")
)

// Reload takes over the Channels, Origin, PerViewer, Guide, Access and Limits of
// config; other settings need a restart. A channel keeps its viewers and its
// cache unless its source has changed. After an error nothing has changed.
func (n *Node) Reload(config Config) error {
	if err := config.Validate(); err != nil {
		return err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	listed := map[string]Channel{}
	for _, c := range config.Channels {
		listed[c.Name] = c.withDefaults()
	}
	sameOrigin := config.Origin == n.config.Origin && slices.Equal(config.PerViewer, n.config.PerViewer)
	for key, ch := range n.channels {
		c, stays := listed[key]
		switch old := ch.config; {
		case !ch.listed && !stays && sameOrigin:
		case ch.listed && stays && c.Source == old.Source && c.Transport == old.Transport && c.Interface == old.Interface:
			if ch.config = c; c.Archive != old.Archive {
				ch.resetArchive()
			}
			delete(listed, key)
		default:
			ch.remove()
		}
	}
	for name, c := range listed {
		n.channels[name] = newChannel(n, name, c)
	}

	n.config.Channels, n.config.Origin, n.config.PerViewer = config.Channels, config.Origin, config.PerViewer
	n.config.Guide, n.config.Access, n.config.Limits = config.Guide, config.Access, config.Limits
	defer n.gate.lock()()
	n.gate.limits = config.Limits
	n.wake()
	return nil
}

func (ch *channel) remove() {
	for _, f := range slices.Clone(ch.feeds) {
		f.stop(errRemoved)
	}
	for v := range ch.viewers {
		v.lose()
	}
	ch.store.Close()
	ch.removed = true
	delete(ch.node.channels, ch.key)
}

// Drain leaves the cluster, takes no new viewers, and waits until the last has
// gone or ctx ends. Peers are disconnected at once, to find another source.
func (n *Node) Drain(ctx context.Context) {
	n.mu.Lock()
	n.draining = true
	n.mu.Unlock()
	n.leave()
	await(ctx, time.Duration(newest), func() bool {
		n.mu.Lock()
		defer n.mu.Unlock()
		viewers := 0
		for _, ch := range n.channels {
			for v := range ch.viewers {
				if viewers++; v.peer != "" {
					v.lose()
				}
			}
		}
		return viewers == 0
	})
}

func (n *Node) leave() {
	if n.cluster != nil {
		n.leaving.Do(n.cluster.Close)
	}
}
