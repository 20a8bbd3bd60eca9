package cse

import (
	"slices"
	"time"

	"github.com/hashicorp/memberlist"
)

// delegate is a Cluster as memberlist calls it, which must not be called back.
type delegate struct{ c *Cluster }

func (d delegate) NodeMeta(int) []byte               { return d.c.meta.encode() }
func (d delegate) NotifyMsg(b []byte)                { d.c.receive(b) }
func (d delegate) GetBroadcasts(int, int) [][]byte   { return nil }
func (d delegate) MergeRemoteState(b []byte, _ bool) { d.c.receive(b) }
func (d delegate) NotifyUpdate(n *memberlist.Node)   { d.NotifyJoin(n) }

func (d delegate) LocalState(bool) []byte {
	c := d.c
	c.mu.Lock()
	defer c.mu.Unlock()
	m := message{kind: kindDigests, digest: digest{c.config.Name, c.meta.epoch, c.own.version}}
	for name, p := range c.peers {
		m.digests = append(m.digests, digest{name, p.epoch, p.version})
	}
	return m.encode()
}

func (d delegate) NotifyJoin(n *memberlist.Node) {
	c := d.c
	if n.Name == c.config.Name {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	m, err := decodeMeta(n.Meta)
	if err != nil {
		delete(c.peers, n.Name)
		c.drop(err)
		return
	}
	if p := c.peers[n.Name]; p == nil || p.epoch != m.epoch {
		c.config.Logger.Info("a peer has joined", "peer", n.Name)
		c.peers[n.Name] = &peer{meta: m, latest: 1}
	}
	c.peers[n.Name].node = memberlist.Node{Name: n.Name, Addr: slices.Clone(n.Addr), Port: n.Port, PMax: n.PMax}
	c.wake()
}

func (d delegate) NotifyLeave(n *memberlist.Node) {
	c := d.c
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.peers[n.Name] != nil {
		c.config.Logger.Info("a peer has gone", "peer", n.Name)
		delete(c.peers, n.Name)
		c.missing[n.Address()] = time.Now()
	}
}
