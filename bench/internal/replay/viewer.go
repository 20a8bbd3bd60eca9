package replay

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/sim"
)

// slack is how far a viewer's media may fall short of its time, and how far from the
// key frame before its position it may start.
const slack = time.Second

// stallAfter is well above the time between two packets at the lowest bitrate.
const stallAfter = 250 * time.Millisecond

// Viewers is what the viewers of a run received.
type Viewers struct {
	Packets  int64 `json:"packets"`
	Bytes    int64 `json:"bytes"` // of RTP payloads
	Lost     int64 `json:"lost_packets"`
	Repeated int64 `json:"repeated_packets"`
	// Failed counts those who were refused or cut off, or got too little or the wrong media.
	Failed       int    `json:"failed"`
	FirstFailure string `json:"first_failure,omitempty"`
	// Stalls counts the waits for a packet that were longer than stallAfter.
	Stalls      int64   `json:"stalls"`
	LongestWait float64 `json:"longest_wait_seconds"`
	// LatestStart is the longest from a request's time to the reply to its PLAY.
	LatestStart float64 `json:"latest_start_seconds"`
}

// fault says why the viewers did not get their media, if they did not.
func (v Viewers) fault() string {
	switch {
	case v.Failed > 0:
		return fmt.Sprintf("%s failed; the first was %s", report.Count(v.Failed, "viewer", "viewers"), v.FirstFailure)
	case v.Lost > 0 || v.Repeated > 0:
		return fmt.Sprintf("viewers lost %s and got %s twice", report.Count(int(v.Lost), "packet", "packets"), report.Int(int(v.Repeated)))
	case v.Packets == 0:
		return "no viewer stayed long enough for a packet"
	}
	return ""
}

// watch makes every request at its time, and waits until all viewers have left.
func (s *site) watch(ctx context.Context) (all Viewers) {
	var mu sync.Mutex
	var watching sync.WaitGroup
	for i, r := range s.requests {
		if measure.Sleep(ctx, time.Until(s.zero.Add(r.Time))) != nil {
			break
		}
		watching.Go(func() {
			var v viewer
			err := v.watch(ctx, s, r)
			if err == nil {
				err = v.check(s.zero.Add(r.Position), r.Duration)
			}
			mu.Lock()
			defer mu.Unlock()
			all.Packets, all.Bytes = all.Packets+v.packets, all.Bytes+v.bytes
			all.Lost, all.Repeated = all.Lost+v.lost, all.Repeated+v.repeated
			all.Stalls, all.LongestWait = all.Stalls+v.stalls, max(all.LongestWait, v.longestWait.Seconds())
			all.LatestStart = max(all.LatestStart, v.late.Seconds())
			if err != nil {
				all.Failed++
				all.FirstFailure = cmp.Or(all.FirstFailure, fmt.Sprintf("request %d, for %s: %v", i+1, r.Channel, err))
			}
		})
	}
	watching.Wait()
	return all
}

// A viewer follows the origin's stamps, which no node rewrites.
type viewer struct {
	first, last                             origin.Stamp // last is the highest
	packets, bytes, lost, repeated, foreign int64
	stalls                                  int64
	heard                                   player.Instant
	late, longestWait                       time.Duration
}

func (v *viewer) watch(ctx context.Context, s *site, r sim.Request) error {
	address, err := player.ParseAddress("rtsp://" + s.nodes[r.Node].Addr().String() + "/" + s.paths[r.Channel])
	if err != nil {
		return err
	}
	p, err := player.Open(ctx, address, player.Options{})
	if err != nil {
		return err
	}
	defer p.Close()
	if err := p.Setup(ctx, 0, v.arrive); err != nil {
		return err
	}
	if r.Position == r.Time {
		_, err = p.Play(ctx)
	} else {
		_, err = p.PlayFrom(ctx, s.zero.Add(r.Position))
	}
	v.late = time.Since(s.zero.Add(r.Time))
	if err != nil {
		return err
	}
	return p.Stay(ctx, r.Duration)
}

func (v *viewer) arrive(p player.Packet) {
	wait := p.Arrival.Sub(cmp.Or(v.heard, p.Arrival))
	if wait > stallAfter {
		v.stalls++
	}
	v.heard, v.longestWait = p.Arrival, max(v.longestWait, wait)
	v.take(p.Data[player.HeaderSize:])
}

func (v *viewer) take(payload []byte) {
	stamp, ok := origin.ReadStamp(payload)
	switch {
	case !ok:
		v.foreign++
		return
	case v.packets == 0:
		v.first, v.last = stamp, stamp
	case stamp.Number <= v.last.Number:
		v.repeated++
	default:
		v.lost += stamp.Number - v.last.Number - 1
		v.last = stamp
	}
	v.packets++
	v.bytes += int64(len(payload))
}

// check compares what came with what was asked for.
func (v *viewer) check(position time.Time, duration time.Duration) error {
	got, early := v.last.Time.Sub(v.first.Time), position.Sub(v.first.Time)
	switch {
	case v.foreign > 0:
		return fmt.Errorf("%d of its packets were not the origin's", v.foreign)
	case got < duration-slack:
		return fmt.Errorf("it got %v of media in %v", got, duration)
	case v.packets > 0 && (early > origin.GOP+slack || early < -slack):
		return fmt.Errorf("it started %v from its position", -early)
	}
	return nil
}
