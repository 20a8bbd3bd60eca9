//go:build soak && linux

package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/player"
)

const (
	// longestStall is how long a playing viewer may go without a packet. It covers
	// an origin's restart and the back-off after it.
	longestStall = 15 * time.Second
	examples     = 5 // reported of each kind of fault
)

// An audience is the soak's viewers, and what they have seen.
type audience struct {
	site     *site
	receiver *player.Receiver
	// aired has the checksum of each payload, by channel and packet number.
	aired map[string]map[int64]uint32

	packets, zaps, seeks, pauses atomic.Int64
	cutOff, turnedAway           atomic.Int64 // by the killed node; for want of the origin

	mu     sync.Mutex
	faults map[string][]string
}

func newAudience(t *testing.T, s *site, length time.Duration) *audience {
	a := &audience{site: s, aired: map[string]map[int64]uint32{}, faults: map[string][]string{}}
	var err error
	if a.receiver, err = player.NewReceiver(2048, 50*time.Millisecond); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(a.receiver.Close)
	from, to := time.Now().Add(-soakReach-time.Minute), time.Now().Add(length+2*time.Minute)
	for _, c := range s.channels {
		packets, err := c.Packets(from)
		if err != nil {
			t.Fatal(err)
		}
		a.aired[c.Name] = map[int64]uint32{}
		for p := range packets {
			if p.Time.After(to) {
				break
			}
			a.aired[c.Name][p.Number] = crc32.ChecksumIEEE(p.Payload)
		}
	}
	return a
}

func (a *audience) fault(kind, detail string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.faults[kind] = append(a.faults[kind], time.Now().Format("15:04:05.000 ")+detail)
}

// watch is viewer i, who zaps from channel to channel at its own node. Each has
// an address of its own, and every other one uses UDP.
func (a *audience) watch(ctx context.Context, i int) {
	for wait := rand.N(3 * time.Second); pause(ctx, wait); wait = rand.N(500 * time.Millisecond) {
		n := a.site.nodes[i%soakNodes].Load()
		channel := a.site.channels[min(rand.N(soakChannels), rand.N(soakChannels))].Name // the first are the popular ones
		v := &visit{audience: a, channel: channel, who: fmt.Sprintf("viewer %d of %s at n%d", i, channel, i%soakNodes)}
		if n.killed.Load() {
			continue
		}
		options := player.Options{Agent: "soak", From: net.IPv4(127, 0, byte(1+i/250), byte(1+i%250))}
		if i%2 == 0 {
			options.Receiver = a.receiver
		}
		err := v.run(ctx, "rtsp://"+n.address+"/"+channel, options)
		var refusal *player.Refusal
		switch {
		case err == nil || ctx.Err() != nil:
		case n.killed.Load():
			a.cutOff.Add(1)
		case errors.As(err, &refusal) && refusal.Reply.Status/10 == 50 && a.site.troubledLately():
			a.turnedAway.Add(1)
		default:
			a.fault("failed sessions", v.who+": "+err.Error())
		}
	}
}

// A visit is one viewer's session on one channel.
type visit struct {
	*audience
	channel, who string

	last     rtp.Header
	stamp    origin.Stamp // of the last packet; zero before the first
	heard    time.Time    // when that came, or when PLAY was answered
	landings map[uint16]time.Time

	// arrived waits to be checked, as a seek's first packet may come before its reply is read.
	arriving sync.Mutex
	arrived  [][]byte
}

func (v *visit) run(ctx context.Context, url string, options player.Options) error {
	address, err := player.ParseAddress(url)
	if err != nil {
		return err
	}
	p, err := player.Open(ctx, address, options)
	if err != nil {
		return err
	}
	defer p.Close()
	if err := p.Setup(ctx, 0, v.arrive); err != nil {
		return err
	}
	v.zaps.Add(1)
	v.landings = map[uint16]time.Time{}
	for from := (time.Time{}); ; {
		if err := v.play(ctx, p, from); err != nil {
			return err
		}
		if err := v.watchAWhile(ctx, p); err != nil {
			return err
		}
		switch from = (time.Time{}); rand.N(3) {
		case 0:
			return nil
		case 1:
			from = time.Now().Add(-5*time.Second - rand.N(soakReach)).Truncate(time.Second)
			v.seeks.Add(1)
		default:
			if err := p.Pause(ctx); err != nil {
				return err
			}
			v.pauses.Add(1)
			pause(ctx, rand.N(15*time.Second))
		}
	}
}

func (v *visit) arrive(p player.Packet) {
	v.arriving.Lock()
	defer v.arriving.Unlock()
	v.arrived = append(v.arrived, bytes.Clone(p.Data))
}

// play seeks, or carries on if from is zero.
func (v *visit) play(ctx context.Context, p *player.Player, from time.Time) error {
	if from.IsZero() {
		_, err := p.Play(ctx)
		return err
	}
	reply, err := p.PlayFrom(ctx, from)
	if err != nil {
		return err
	}
	first, ok := reply.FirstSequence()
	if !ok {
		return errors.New("PLAY was answered without a sequence number")
	}
	v.landings[first] = from
	return nil
}

// watchAWhile does not end in silence, so that every stall is seen to its end.
func (v *visit) watchAWhile(ctx context.Context, p *player.Player) error {
	v.heard = time.Now()
	for end := time.Now().Add(2*time.Second + rand.N(20*time.Second)); time.Now().Before(end) || time.Since(v.heard) > time.Second; {
		if err := p.Stay(ctx, 250*time.Millisecond); err != nil {
			return err
		}
		v.arriving.Lock()
		arrived := v.arrived
		v.arrived = nil
		v.arriving.Unlock()
		for _, data := range arrived {
			v.check(data)
		}
		if time.Since(v.heard) > longestStall {
			return fmt.Errorf("no packet for %v after the one of %s", longestStall, v.stamp.Time.Format(time.TimeOnly))
		}
	}
	return nil
}

// check wants every payload as it aired, and each straight after the last,
// unless the reply to a seek named it.
func (v *visit) check(data []byte) {
	v.packets.Add(1)
	var p rtp.Packet
	err := p.Unmarshal(data)
	stamp, _ := origin.ReadStamp(p.Payload)
	if want, aired := v.aired[v.channel][stamp.Number]; err != nil || !aired || want != crc32.ChecksumIEEE(p.Payload) {
		v.fault("corrupt payloads", fmt.Sprintf("%s: %d bytes stamped %v", v.who, len(data), stamp))
		return
	}
	asked, sought := v.landings[p.SequenceNumber]
	delete(v.landings, p.SequenceNumber)
	switch {
	case v.stamp.Time.IsZero():
	case p.SSRC != v.last.SSRC || p.SequenceNumber != v.last.SequenceNumber+1:
		v.fault("broken sequences", fmt.Sprintf("%s: %d follows %d", v.who, p.SequenceNumber, v.last.SequenceNumber))
	case sought && stamp.Time.Sub(asked).Abs() > 2*time.Second:
		if !v.site.troubledLately() { // without a source, the nearest that is held is right
			v.fault("missed seeks", fmt.Sprintf("%s: off by %v", v.who, stamp.Time.Sub(asked)))
		}
	case !sought && stamp.Number != v.stamp.Number+1:
		v.fault("gaps", fmt.Sprintf("%s: moved %v, at %v behind live", v.who, stamp.Time.Sub(v.stamp.Time), time.Since(stamp.Time).Round(time.Second)))
	}
	v.last, v.stamp, v.heard = p.Header, stamp, time.Now()
}

func (a *audience) report(t *testing.T, length time.Duration) {
	t.Logf("%d viewers for %v: %d packets checked, %d zaps, %d seeks, %d pauses; %d cut off by a killed node, %d turned away in an outage",
		soakViewers, length, a.packets.Load(), a.zaps.Load(), a.seeks.Load(), a.pauses.Load(), a.cutOff.Load(), a.turnedAway.Load())
	// Viewers pause for a sixth of the time, and outages take some more.
	if all := soakViewers * length.Seconds() * soakBitrate / 8 / origin.PayloadSize; float64(a.packets.Load()) < all/3 {
		t.Errorf("unbroken viewing would have been %.0f packets", all)
	}
	for _, kind := range slices.Sorted(maps.Keys(a.faults)) {
		found := a.faults[kind]
		t.Errorf("%d %s, such as\n%s", len(found), kind, strings.Join(found[:min(len(found), examples)], "\n"))
	}
}
