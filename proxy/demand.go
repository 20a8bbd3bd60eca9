package proxy

import (
	"cmp"
	"encoding/csv"
	"io"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/demandcsv"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
)

// maxStretches bounds the record of demand, to about 7 MB.
const maxStretches = 100_000

// A stretch is what one viewer has played at normal speed, without a pause or a seek.
type stretch struct {
	channel             string
	began               cache.Instant
	position, programme cache.Instant // a position of zero is live
	length              time.Duration // while it is under way, the most that it can be
	rate                int64         // bytes of memory a second, if known
}

// demand is a node's record of what its viewers have played. Its lock may be
// taken under a channel's.
type demand struct {
	mu      sync.Mutex
	playing map[*viewer]underWay
	ended   []stretch // a ring, once it is full
	oldest  int
}

type underWay struct {
	stretch
	since time.Time
}

func (u underWay) upTo(now time.Time, rate int64) stretch {
	u.length, u.rate = min(u.length, now.Sub(u.since)), rate
	return u.stretch
}

// An aim is what a viewer's last PLAY asked for.
type aim struct {
	live bool
	at   cache.Instant // zero for going on from where it is
}

func aimOf(p server.Position, asked cache.Instant) aim {
	return aim{p.Anchor != server.Here && goalOf(p) == core.Goal{Anchor: core.Live}, asked}
}

// position is what was asked for if the viewer starts on the key frame before that,
// as one who asks again will too.
func (a aim) position(start cache.Instant) cache.Instant {
	if early := a.at.Sub(start); early > 0 && early < 10*time.Second {
		return a.at
	}
	return start
}

// measuredRate needs the channel's lock.
func (ch *channel) measuredRate() int64 {
	if rate := ch.core.Rate(); rate != core.UsualRate {
		return rate
	}
	return 0
}

// beginStretch notes that the viewer plays from a position, up to some time or zero.
// It needs the channel's lock.
func (v *viewer) beginStretch(at, until cache.Instant, normalSpeed bool) {
	v.endStretch()
	if !normalSpeed || v.peer != "" || len(v.core.Via) > 0 {
		return
	}
	ch := v.channel
	s := stretch{channel: ch.key, began: ch.now.Wall, position: min(v.aim.position(at), ch.now.Wall), length: core.Never}
	if until != 0 {
		s.length = until.Sub(at)
	}
	if s.programme, _ = ch.programme(s.position); v.aim.live {
		s.position = 0
	}
	d := &ch.node.demand
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.playing == nil {
		d.playing = map[*viewer]underWay{}
	}
	d.playing[v] = underWay{s, time.Now()}
}

// endStretch needs the channel's lock.
func (v *viewer) endStretch() {
	d := &v.channel.node.demand
	d.mu.Lock()
	defer d.mu.Unlock()
	if u, playing := d.playing[v]; playing {
		delete(d.playing, v)
		if d.add(u.upTo(time.Now(), v.channel.measuredRate())) {
			v.channel.node.log.Info("the record of requests is full, and loses its oldest rows", "rows", maxStretches)
		}
	}
}

// add reports whether it has begun another round of overwriting.
func (d *demand) add(s stretch) bool {
	if len(d.ended) < maxStretches {
		d.ended = append(d.ended, s)
		return false
	}
	d.ended[d.oldest], d.oldest = s, (d.oldest+1)%maxStretches
	return d.oldest == 1
}

// stretches returns them all, in the order in which they began.
func (d *demand) stretches() []stretch {
	d.mu.Lock()
	all, playing, now := slices.Clone(d.ended), maps.Clone(d.playing), time.Now()
	d.mu.Unlock()
	for v, u := range playing {
		v.channel.lock()
		all = append(all, u.upTo(now, v.channel.measuredRate()))
		v.channel.unlock()
	}
	slices.SortFunc(all, func(a, b stretch) int { return cmp.Compare(a.began, b.began) })
	return all
}

// WriteRequests writes recent demand as the CSV that tsproxy simulate and tsproxy
// plan size read. It has a row for each stretch that a viewer has played or is
// playing at normal speed, and nothing about who the viewer is.
func (n *Node) WriteRequests(w io.Writer) error {
	format := func(t cache.Instant) string { return t.Time().UTC().Format("2006-01-02T15:04:05.000000Z") }
	out := csv.NewWriter(w)
	_ = out.Write(demandcsv.Header()) // an error stays, for the end
	for _, s := range n.demand.stretches() {
		if s.length < time.Millisecond {
			continue
		}
		position, bitrate := "live", ""
		if s.position != 0 {
			position = format(s.position)
		}
		if s.rate > 0 {
			bitrate = strconv.FormatInt(demandcsv.Bitrate(s.rate), 10)
		}
		_ = out.Write([]string{
			format(s.began), demandcsv.Guard(n.config.Node), demandcsv.Guard(s.channel), position, format(s.programme),
			strconv.FormatFloat(s.length.Seconds(), 'f', 3, 64), bitrate,
		})
	}
	out.Flush()
	return out.Error()
}
