package cse

import (
	"slices"
	"time"

	"github.com/hashicorp/memberlist"
)

// shortLived is about how long it takes to find a peer unreachable.
const shortLived = 15 * time.Second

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
		c.peers[n.Name] = &peer{meta: m, latest: 1, joined: time.Now()}
	}
	c.peers[n.Name].node = memberlist.Node{Name: n.Name, Addr: slices.Clone(n.Addr), Port: n.Port, PMax: n.PMax}
	c.wake()
}

// NotifyConflict is called again and again.
func (d delegate) NotifyConflict(existing, other *memberlist.Node) {
	if now, last := time.Now().Unix(), d.c.conflicted.Load(); now-last > 60 && d.c.conflicted.CompareAndSwap(last, now) {
		d.c.config.Logger.Warn("two nodes have one name, and only one of them can be in the cluster; give each its own with the key node",
			"name", existing.Name, "address", existing.Address(), "other_address", other.Address())
	}
}

func (d delegate) NotifyLeave(n *memberlist.Node) {
	c := d.c
	c.mu.Lock()
	defer c.mu.Unlock()
	if p := c.peers[n.Name]; p != nil {
		if c.config.Logger.Info("a peer has gone", "peer", n.Name); !p.leaves && time.Since(p.joined) < shortLived {
			c.config.Logger.Warn("a peer has gone right after it joined; if it is up, UDP or TCP does not reach the address that it gives, so set its cluster.advertise",
				"peer", n.Name, "address", n.Address())
		}
		delete(c.peers, n.Name)
		c.missing[n.Address()] = time.Now()
	}
}
