package fcc

import (
	"fmt"
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
	"github.com/tsproxy/tsproxy/internal/sock"
)

func TestBurstRunsFromTheKeyFrameToTheEndThatIsNamed(t *testing.T) {
	w := newWorld(t, 5500*ms)
	c, b, began := w.channels[0], w.box("127.0.0.2"), w.now
	c.missed = func(n int) bool { return n == 1500 || n == 1501 }
	reply := b.zap(c)
	if len(b.messages) != 3 || reply.Action != message.Burst || math.Abs(float64(reply.Rate)/8/float64(channelRate)-1.3) > 0.01 || len(b.packets) < 8 {
		t.Fatalf("at once it got %+v, and %d packets", b.messages, len(b.packets))
	}
	b.awaitSync()
	w.pass(400 * ms) // as its join takes
	end := c.aired + 2
	b.endAt(c, end)
	w.awaitEnding(Joined)

	b.wantBurst(c, end)
	before, after := b.speed(began.Add(100*ms), b.synced), b.speed(b.synced.Add(50*ms), b.synced.Add(time.Second))
	if took := b.synced.Sub(began); math.Abs(before-1.3) > 0.02 || math.Abs(after-0.3) > 0.02 || (took-5*time.Second).Abs() > 300*ms {
		t.Errorf("it caught up in %v at %.2f times the channel's rate, and went on at %.2f", took, before, after)
	}
	if s := w.stats(); s.Zaps[message.Burst] != 1 || len(s.Recent) != 1 || c.holds != 1 {
		t.Errorf("three copies count as %+v", s)
	}
}

func TestBurstThatHasPassedTheEndRepeatsItsLastPacket(t *testing.T) {
	w := newWorld(t, 4200*ms)
	c, b := w.channels[0], w.box("127.0.0.2")
	b.zap(c)
	b.awaitSync()
	had := b.packets
	b.endAt(c, 1000+len(had)-4)
	w.awaitEnding(Joined)
	b.wantPackets(append(had[:len(had):len(had)], had[len(had)-1]))
}

func TestBurstStopsBeforeAnEndThatTheNodeHasMissed(t *testing.T) {
	w := newWorld(t, 4200*ms)
	c, b := w.channels[0], w.box("127.0.0.2")
	b.zap(c)
	b.awaitSync()
	end := c.aired + 2
	c.missed = func(n int) bool { return n == end }
	b.endAt(c, end)
	w.awaitEnding(Joined)
	b.wantBurst(c, end)
}

func TestHuaweiMediaGoesToTheAskersAddressOnly(t *testing.T) {
	w := newWorld(t, 4200*ms)
	c := w.channels[0]
	pair := func(ip string) (media, signal *box) {
		even, odd, err := sock.BindPair(netip.MustParseAddr(ip), 0)
		if err != nil {
			t.Fatal(err)
		}
		return w.boxOn(even), w.boxOn(odd)
	}
	request := func(claimed *box) message.Message {
		return message.Message{Dialect: message.Huawei, Kind: message.Request, Box: claimed.addr}
	}
	media, signal := pair("127.0.0.2")
	if reply := signal.say(c, request(signal)); reply.Session != 0 || reply.Number != c.number(999) || len(media.packets) == 0 || len(signal.packets) > 0 {
		t.Fatalf("got %+v, with %d packets on the media port and %d on the other", reply, len(media.packets), len(signal.packets))
	}

	// A box behind a NAT claims another address, and so might one that means harm.
	claimedMedia, claimed := pair("127.0.0.3")
	guessed, outside := pair("127.0.0.4")
	mapped := w.box("127.0.0.4")
	probe := message.Message{Dialect: message.Huawei, Kind: message.Probe, Session: outside.say(c, request(claimed)).Session}
	claimedMedia.say(c, probe)
	guessed.say(c, message.Message{Dialect: message.Huawei, Kind: message.Probe, Session: probe.Session + 2})
	mapped.say(c, probe)
	outside.awaitSync()
	end := c.aired + 2
	outside.say(c, message.Message{Dialect: message.Huawei, Kind: message.End, Number: c.number(end)})
	w.pass(time.Second)
	if mapped.wantBurst(c, end); len(claimedMedia.packets)+len(claimed.packets)+len(claimed.messages)+len(guessed.packets) > 0 {
		t.Error("something went to a port that had not probed, or to another address")
	}

	outside.say(c, request(claimed))
	if w.pass(70 * ms); len(guessed.packets) == 0 {
		t.Error("without a probe, nothing came to the port below")
	}
}

func TestBurstsEnd(t *testing.T) {
	for name, test := range map[string]struct {
		cause  func(*world, *channel, *box)
		ending Ending
		within time.Duration
	}{
		"abort": {func(_ *world, c *channel, b *box) { b.say(c, message.Message{Kind: message.End, Abort: true}) }, Aborted, ms},
		"closed port": {func(w *world, _ *channel, b *box) {
			w.desk.take(w.now, letter{from: b.addr, unreachable: true})
		}, Gone, ms},
		"no end":       {func(*world, *channel, *box) {}, Expired, 4 * time.Second},
		"a far end":    {func(_ *world, c *channel, b *box) { b.endAt(c, 20_000) }, Expired, 5*time.Second + 20*ms},
		"another SSRC": {func(_ *world, c *channel, _ *box) { c.ssrc++ }, Broken, 20 * ms},
		"a dead source": {func(_ *world, c *channel, _ *box) {
			c.missed = func(int) bool { return true }
		}, Expired, 4 * time.Second},
		"another box's abort": {func(w *world, c *channel, _ *box) {
			w.box("127.0.0.2").say(c, message.Message{Kind: message.End, Abort: true})
		}, Expired, 4 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 4200*ms)
			c, b := w.channels[0], w.box("127.0.0.2")
			w.settings.MaxBurst = 5 * time.Second
			b.zap(c)
			began := w.now
			test.cause(w, c, b)
			w.awaitEnding(test.ending)
			if last := b.arrivals[len(b.arrivals)-1]; last.Sub(began) > test.within || test.ending == Broken && b.synced.IsZero() {
				t.Errorf("the last packet came after %v, and the sync at %v", last.Sub(began), b.synced)
			}
		})
	}
}

func TestNextZapReplacesTheBurst(t *testing.T) {
	w := newWorld(t, 0)
	one, two := w.channels[0], w.addChannel("233.252.0.2:5000", 0xdef, 7)
	w.pass(4500 * ms)
	b := w.box("127.0.0.2")
	b.zap(one)
	b.packets = nil
	b.zap(two)
	b.say(one, message.Message{Kind: message.End, Abort: true}) // which has been overtaken
	b.awaitSync()
	if b.wantBurst(two, 1000+len(b.packets)-2); w.stats().Endings[Replaced] != 1 {
		t.Errorf("bursts have ended as %v", w.stats().Endings)
	}
}

func TestBoxesAreToldToJustJoin(t *testing.T) {
	for name, test := range map[string]struct {
		cause func(*world, *channel)
		want  Refusal
		holds bool
	}{
		"another group": {func(_ *world, c *channel) { c.Group = netip.MustParseAddrPort("233.252.0.9:5000") }, Unlisted, false},
		"another port":  {func(_ *world, c *channel) { c.Group = netip.MustParseAddrPort("233.252.0.1:5002") }, Unlisted, false},
		"no port": {func(w *world, c *channel) {
			w.addChannel("233.252.0.1:5002", 1, 1)
			c.Group = netip.AddrPortFrom(c.Group.Addr(), 0)
		}, Ambiguous, false},
		"silence": {func(w *world, c *channel) {
			c.missed = func(int) bool { return true }
			w.pass(2 * time.Second)
		}, NotHeld, true},
		"a restart since the key frame": {func(w *world, c *channel) {
			c.first -= 9000
			w.pass(300 * ms)
		}, NotHeld, true},
		"bare MPEG-TS": {func(_ *world, c *channel) { c.Ledger.Bare() }, NotRTP, true},
		"no time":      {func(w *world, _ *channel) { w.settings.MaxBurst = 4 * time.Second }, OldKeyFrame, true},
		"no egress":    {func(_ *world, c *channel) { c.refusal = Full }, Full, true},
		"no bursts":    {func(w *world, _ *channel) { w.settings.Bursts = 0 }, Full, true},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 5*time.Second)
			c, b := w.channels[0], w.box("127.0.0.2")
			test.cause(w, c)
			reply := b.zap(c)
			if w.pass(100 * ms); reply.Action != message.Join || w.stats().Refusals[test.want] != 1 || len(b.packets) > 0 || c.holds > 0 != test.holds {
				t.Errorf("got %+v and %d packets, after %d holds: %+v", reply, len(b.packets), c.holds, w.stats())
			}
		})
	}
}

func TestCopyOfARefusedRequestIsRefused(t *testing.T) {
	w := newWorld(t, 5*time.Second)
	c, b := w.channels[0], w.box("127.0.0.2")
	c.refusal = Full
	b.zap(c)
	c.refusal = Granted
	soon := b.zap(c)
	w.pass(time.Second)
	if later := b.zap(c); soon.Action != message.Join || later.Action != message.Burst {
		t.Errorf("got %v, and later %v", soon.Action, later.Action)
	}
}

func TestAnAddressHasFewBurstsAndZaps(t *testing.T) {
	w := newWorld(t, 5*time.Second)
	c := w.channels[0]
	for range 30 {
		w.box("127.0.0.2").zap(c)
	}
	s := w.stats()
	if neighbour := w.box("127.0.0.3").zap(c); s.Bursts != 4 || s.Refusals[TooMany] != 16 || s.Refusals[TooOften] != 10 || neighbour.Action != message.Burst {
		t.Errorf("got %+v, and for a neighbour %v", s, neighbour.Action)
	}
	w.boxes = nil
	if w.pass(20 * time.Second); len(w.desk.homes)+len(w.desk.answers) > 0 {
		t.Errorf("%d addresses and %d answers are still remembered", len(w.desk.homes), len(w.desk.answers))
	}
}

func TestRedirectIsForBoxesThatTakeOne(t *testing.T) {
	w := newWorld(t, 0)
	c := w.channels[0]
	c.peer = netip.MustParseAddrPort("127.0.0.8:8027")
	if reply := w.box("127.0.0.2").zap(c); reply.Action != message.Redirect || reply.Server != c.peer || c.holds != 0 {
		t.Errorf("got %+v, after %d holds", reply, c.holds)
	}
	if reply := w.box("127.0.0.2").say(c, message.Message{Dialect: message.Huawei, Kind: message.Request}); reply.Action != message.Join || c.holds != 1 {
		t.Errorf("got %+v, after %d holds", reply, c.holds)
	}
}

func TestBurstsShareWhatTheMeterAllows(t *testing.T) {
	w := newWorld(t, 5500*ms)
	c := w.channels[0]
	w.allowance = 12_000 // of the 18,000 that they want
	for i := range 40 {
		if b := w.box(fmt.Sprint("127.0.1.", i+1)); b.zap(c).Action != message.Burst || len(b.packets) == 0 {
			t.Fatalf("box %d has to wait for its first packet", i)
		}
	}
	began := w.now
	w.pass(time.Second)
	for i, b := range w.boxes {
		if speed := b.speed(began, w.now); speed < 0.5 || speed > 1 {
			t.Errorf("box %d gets %.2f times the channel's rate", i, speed)
		}
	}
}

func TestDeskThatFallsBehindTakesNoMore(t *testing.T) {
	w := newWorld(t, 5500*ms)
	c := w.channels[0]
	for i := range fewBursts + 1 {
		w.box(fmt.Sprint("127.0.1.", i+1)).zap(c)
	}
	for i, test := range []struct {
		allowance int
		busy      time.Duration // of each millisecond
		want      message.Action
	}{{1 << 20, ms / 10, message.Burst}, {1 << 20, ms, message.Join}, {1 << 20, 0, message.Burst}, {9000, 0, message.Join}} {
		w.allowance = test.allowance
		for range 250 {
			w.pass(ms)
			w.desk.load.add(w.now, test.busy)
		}
		if got := w.box(fmt.Sprint("127.0.2.", i+1)).zap(c).Action; got != test.want {
			t.Errorf("%+v gives %v", test, got)
		}
	}
}
