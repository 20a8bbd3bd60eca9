package core_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
)

// A viewer is a person, or another node's feed. It plays at normal speed.
type viewer struct {
	name    string
	channel *channel
	core    *core.Viewer
	client  *link // nil for a person
	cursor  reader
	hold    cache.Hold

	goal              core.Goal
	asked             time.Duration // when it made the seek that is under way
	answered, playing bool
	gone, live        bool
	err               error // of its last seek

	last    int           // the last packet that it got; zero after a seek
	clock   cache.Instant // up to which packets are due; zero before the first
	starved time.Duration // since when
	jumped  bool

	// What it has been through.
	first, packets, jumps int
	longestStall          time.Duration
}

// A reader is a cache.Cursor, or one with a planted fault.
type reader interface {
	core.Cursor
	Peek(tracks int) []cache.Packet
	Read([]cache.Packet, *cache.Hold, cache.Instant, time.Duration) ([]cache.Packet, cache.Status)
}

// State implements core.Sink.
func (v *viewer) State() core.SinkState { return core.SinkState{Live: v.live} }

func (ch *channel) newViewer(who core.Caller) *viewer {
	n := ch.node
	v := &viewer{channel: ch, name: fmt.Sprintf("viewer %x of %s at %s", n.random.Uint32()>>16, ch.source.name, n.name)}
	v.core = ch.core.NewViewer(n.clock(), who, v)
	n.viewers = append(n.viewers, v)
	return v
}

// watch has a person tune in, so far behind live.
func (ch *channel) watch(shift time.Duration) *viewer {
	v := ch.newViewer(core.Caller{})
	v.seek(core.Goal{Offset: -shift})
	return v
}

func (v *viewer) seek(g core.Goal) {
	n := v.channel.node
	n.note("%s seeks %s", v.name, v.channel.core.Resolve(n.clock(), g).Sub(epoch))
	if v.err = v.core.Admit(n.clock()); v.err == nil {
		v.goal, v.asked = g, n.now
		v.core.Seek(n.clock(), g)
	}
	v.channel.settle()
}

func (v *viewer) takeAnswer() {
	n, result := v.channel.node, v.core.Result()
	v.answered, v.err = false, result.Err
	v.checkAnswer(result)
	if v.asked = 0; result.Err != nil {
		if v.client != nil {
			v.client.fail(refusalOf(result.Err), result.Err)
		}
		if v.cursor == nil {
			v.leave()
		}
		return
	}
	v.cursor, v.last, v.first, v.jumped, v.live = result.Cursor.(reader), 0, 0, false, result.Live
	n.note("%s starts at %s", v.name, v.cursor.Position().At.Sub(epoch))
	v.core.Place(n.clock(), v.cursor)
	if v.play(); v.client != nil {
		v.client.begin(core.Beginning{Start: v.cursor.Position().At})
	}
}

func refusalOf(err error) core.Cause {
	if errors.Is(err, core.ErrNotHeld) {
		return core.Refused
	}
	return core.Declined
}

func (v *viewer) play() {
	v.playing, v.clock, v.starved = v.core.Play(v.channel.node.clock(), 0), 0, 0
	v.channel.settle()
}

func (v *viewer) pause() {
	v.channel.node.note("%s pauses", v.name)
	v.playing, v.live = false, false
	v.core.Pause(v.channel.node.clock())
	v.channel.settle()
}

func (v *viewer) resume() {
	v.channel.node.note("%s resumes", v.name)
	v.core.Resume(v.channel.node.clock())
	v.play()
}

func (v *viewer) leave() {
	if v.gone {
		return
	}
	v.channel.node.note("%s leaves", v.name)
	if result := v.core.Result(); v.answered && result.Cursor != nil {
		result.Cursor.Close()
	}
	v.gone = true
	v.core.Close(v.channel.node.clock())
	v.channel.settle()
}

func (v *viewer) advance() {
	n := v.channel.node
	switch {
	case v.gone:
	case v.core.Lost() && v.client == nil:
		n.violate(exactness, "%s is disconnected", v.name)
	case v.core.Lost():
		v.leave()
	case v.client != nil && !n.reaches(v.client.channel.node):
		v.clock, v.starved = 0, 0 // its connection is full
	case v.answered:
		if v.takeAnswer(); v.playing {
			v.read()
		}
	case v.playing:
		v.read()
	}
}

func (v *viewer) read() {
	n := v.channel.node
	if v.clock == 0 {
		if next := v.cursor.Peek(1); len(next) > 0 {
			v.clock = next[0].At + 1
		}
	} else {
		v.clock = v.clock.Add(step)
	}
	until := v.clock
	if v.client != nil && v.live { // another node closes on live at once
		until = until.Add(time.Minute)
	}
	var buffer [8]cache.Packet
	packets, status := v.cursor.Read(buffer[:0], &v.hold, until, time.Minute)
	var numbers [len(buffer)]int
	for i, p := range packets {
		numbers[i] = int(binary.BigEndian.Uint32(p.Payload))
	}
	v.hold.Release()
	for _, packet := range numbers[:len(packets)] {
		v.checkPacket(packet)
		if v.packets++; v.first == 0 {
			v.first = packet
		} else if v.starved != 0 {
			v.longestStall = max(v.longestStall, n.now-v.starved)
		}
		if v.last, v.starved, v.jumped = packet, 0, false; v.client != nil {
			v.client.deliver(packet)
		}
	}
	if v.client != nil {
		v.client.alive = v.client.channel.node.clock().Up
	}
	switch {
	case status == cache.Jumped:
		v.jumps, v.jumped, v.clock = v.jumps+1, true, 0
	case status != cache.Starved || len(packets) > 0:
	case v.starved == 0:
		v.starved = n.now
	case n.now-v.starved > packetTime:
		v.clock = 0 // it goes on later, and does not catch up
	}
}
