package proxy

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	webclient "github.com/tsproxy/tsproxy/internal/web/client"
	channels "github.com/tsproxy/tsproxy/internal/web/lineup"
)

// A directory finds a node's channels. Requests for listed ones take no lock.
type directory struct {
	lineup atomic.Pointer[lineup]
	sorted atomic.Pointer[[]*channel]

	mu       sync.Mutex // for changes; it comes before a channel's
	unlisted map[string]*channel
}

// A lineup is the settings that can be reloaded, and the channels that they list.
// They never change.
type lineup struct {
	Config
	listed map[string]*channel
	// byPath has the listed channels under the paths of their sources, for interception.
	byPath  map[string][]listedSource
	servers map[string]bool // those of HTTP that the operator has written
	kept    int             // how many have a Keep

	published atomic.Pointer[channels.Lineup] // for viewers, as last made
}

type listedSource struct {
	*url.URL
	channel *channel
	public  bool
}

func (n *Node) lineup() *lineup { return n.channels.lineup.Load() }

func (l *lineup) add(config Channel, ch *channel) {
	if l.listed[config.Name] = ch; config.Keep > 0 {
		l.kept++
	}
	l.trust(config)
	if u, err := url.Parse(config.Source); err == nil && !webclient.IsURL(config.Source) {
		path := strings.Trim(u.Path, "/")
		l.byPath[path] = append(l.byPath[path], listedSource{u, ch, config.Public})
	}
}

// all returns the channels in order of key.
func (d *directory) all() []*channel { return *d.sorted.Load() }

func (d *directory) find(key string) *channel {
	all := d.all()
	if i, found := slices.BinarySearchFunc(all, key, func(ch *channel, key string) int { return cmp.Compare(ch.key, key) }); found {
		return all[i]
	}
	return nil
}

// sort follows a change.
func (d *directory) sort() {
	all := slices.AppendSeq(slices.Collect(maps.Values(d.lineup.Load().listed)), maps.Values(d.unlisted))
	slices.SortFunc(all, func(a, b *channel) int { return cmp.Compare(a.key, b.key) })
	d.sorted.Store(&all)
}

// load puts settings into force. A channel stays unless its source has changed.
func (n *Node) load(config Config) {
	d := &n.channels
	d.mu.Lock()
	defer d.mu.Unlock()
	old := cmp.Or(d.lineup.Load(), &lineup{})
	next := &lineup{Config: config, listed: map[string]*channel{}, byPath: map[string][]listedSource{}, servers: map[string]bool{}}
	for _, c := range config.Channels {
		ch := old.listed[c.Name]
		if ch == nil || !ch.reconfigure(c, config.Guide) {
			ch = newChannel(n, c.Name, true, c, config.Guide)
		}
		next.add(c, ch)
	}
	for name, ch := range old.listed {
		if next.listed[name] != ch {
			ch.remove()
		}
	}
	sameOrigin := config.Origin == old.Origin && slices.Equal(config.PerViewer, old.PerViewer)
	for key, ch := range d.unlisted {
		if sameOrigin && next.listed[key] == nil {
			ch.takeGuide(config.Guide)
		} else {
			ch.remove()
			delete(d.unlisted, key)
		}
	}
	d.lineup.Store(next)
	d.sort()
	n.steward.SetLimits(cmp.Or(config.Limits.Feeds, defaultFeeds), config.Limits.Egress)
	n.gate.setLimits(config.Limits)
	n.configureFCC(next)
}

// clear removes every channel.
func (d *directory) clear() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, ch := range d.all() {
		ch.remove()
	}
	d.lineup.Store(&lineup{})
	clear(d.unlisted)
	d.sort()
}

// forgetUnused removes the channels under the origin that have gone out of use.
func (n *Node) forgetUnused() {
	d := &n.channels
	d.mu.Lock()
	defer d.mu.Unlock()
	before := len(d.unlisted)
	maps.DeleteFunc(d.unlisted, func(_ string, ch *channel) bool {
		unused := ch.core.Unused(ch.lock()) > describedFor
		if ch.unlock(); unused {
			ch.remove()
		}
		return unused
	})
	if len(d.unlisted) < before {
		d.sort()
	}
}
