package sim

import (
	"errors"
	"fmt"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/core"
)

// A viewer is a person, or another node's feed.
type viewer struct {
	channel *channel
	core    *core.Viewer
	client  *feed         // nil for a person
	stays   time.Duration // how long a person watches
	playing bool
	gone    bool
}

// State implements core.Sink.
func (*viewer) State() core.SinkState { return core.SinkState{} }

func (ch *channel) newViewer(who core.Caller) *viewer {
	v := &viewer{channel: ch}
	v.core = ch.core.NewViewer(ch.node.clock(), who, v)
	ch.node.viewers++
	ch.viewers++
	ch.activate()
	return v
}

func (v *viewer) seek(g core.Goal) {
	v.core.Seek(v.channel.node.clock(), g)
	v.channel.settle()
}

func (v *viewer) answered() {
	n, result := v.channel.node, v.core.Result()
	switch {
	case result.Err != nil:
		v.fail(core.Declined, result.Err)
		return
	case v.gone:
		result.Cursor.Close()
		return
	}
	v.core.Place(n.clock(), result.Cursor)
	v.playing = true
	v.count(+1)
	if v.channel.settle(); v.client != nil {
		v.client.begin(result.Cursor.Position().At)
	} else {
		n.at(n.now+v.stays, v.leave)
	}
}

func (v *viewer) disconnected() { v.fail(core.Broken, errors.New("it was disconnected")) }

func (v *viewer) fail(cause core.Cause, err error) {
	n := v.channel.node
	if v.leave(); v.client != nil {
		v.client.Ended(n.clock(), cause, err)
		v.client.channel.settle()
	} else if n.err == nil {
		n.err = fmt.Errorf("at %s %s fails a viewer: %w", n.now, n.name, err)
	}
}

func (v *viewer) leave() {
	if v.gone {
		return
	}
	if v.gone = true; v.playing {
		v.count(-1)
	}
	v.core.Close(v.channel.node.clock())
	v.channel.node.viewers--
	if v.channel.viewers--; v.client == nil {
		v.channel.node.people--
	}
	v.channel.settle()
}

func (v *viewer) count(streams int) {
	n, bitrate := v.channel.node, v.channel.listing().Bitrate
	n.sent.add(streams, bitrate, n.now)
	switch {
	case v.client == nil:
		n.watched.add(streams, bitrate, n.now)
	case v.core.Peer != "":
		n.toPeers.add(streams, bitrate, n.now)
	}
}
