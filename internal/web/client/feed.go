package client

import (
	"context"
	"math"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	// A feed downloads so far ahead at most. The rest waits at its server.
	mostBytes, mostPieces = 8 << 20, 1024
	// mostInBeat bounds a stream that has no clock, at 400 Mbit/s.
	mostInBeat = 1 << 20
	// longestGOP is how far before the time asked a feed starts that shows no key frames.
	longestGOP = 12 * time.Second
)

// A Feed is a download under way.
type Feed struct {
	// Start is the broadcast time at which it begins, or zero if the source does not say.
	Start time.Time
	// End is the same for its end, if it has one.
	End time.Time
	// Since is from when a live playlist has segments, and otherwise zero.
	Since time.Time

	source  Source
	http    *http.Client
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	cutter  cutter
	pieces  chan *piece // is closed after failure is set
	failure error
	room    *semaphore.Weighted
	reached atomic.Int64 // the time of the last piece that was queued
	first   []*piece     // taken from the queue already
}

// A Sink takes a feed's MPEG-TS.
type Sink interface {
	// Media takes whole packets, which are valid during the call only. An error ends the feed.
	Media(track int, data []byte, arrival time.Time) error
	// Expire is called on each beat.
	Expire(now time.Time) (next time.Time, err error)
}

var spentPieces = sync.Pool{New: func() any { return new(piece) }}

func newPiece(at time.Duration, tables []byte) *piece {
	p := spentPieces.Get().(*piece)
	*p = piece{data: p.data[:0], at: at, tables: tables}
	return p
}

func newFeed(s Source) *Feed {
	if s.Notice == nil {
		s.Notice = func(string) {}
	}
	f := &Feed{source: s, http: newHTTPClient(s.Guard), pieces: make(chan *piece, mostPieces), room: semaphore.NewWeighted(mostBytes)}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	f.cutter = cutter{emit: f.queue, notice: s.Notice}
	return f
}

// download runs what feeds the cutter.
func (f *Feed) download(run func() error) {
	f.running.Go(func() {
		f.failure = run()
		close(f.pieces)
	})
}

func (f *Feed) queue(p *piece) error {
	if err := f.room.Acquire(f.ctx, int64(len(p.data))); err != nil {
		return err
	}
	f.reached.Store(int64(p.at))
	select {
	case f.pieces <- p:
		return nil
	case <-f.ctx.Done():
		return f.ctx.Err()
	}
}

// begin waits for the first piece of media that starts at some time, if that is known. It passes
// over what lies before the key frame for from, as long as that comes faster than it plays.
func (f *Feed) begin(ctx context.Context, starts, from time.Time) error {
	skip, patience := from.Sub(starts), 2*time.Second
	if deadline, bounded := ctx.Deadline(); bounded {
		patience = time.Until(deadline) / 2
	}
	var impatient <-chan time.Time
	for more := true; more; {
		select {
		case p, open := <-f.pieces:
			if !open && f.first == nil {
				return f.failure
			} else if more = open && !starts.IsZero() && p.at <= skip; !open {
				break
			}
			f.room.Release(int64(len(p.data)))
			if more && (p.key || skip-p.at > longestGOP) || len(f.first) == mostPieces {
				f.first = f.first[:0]
			}
			if f.first = append(f.first, p); impatient == nil {
				impatient = time.After(patience)
			}
		case <-impatient:
			more = false
		}
	}
	first := f.first[0]
	if first.data = append(first.tables[:len(first.tables):len(first.tables)], first.data...); !starts.IsZero() {
		f.Start = starts.Add(first.at)
	}
	return nil
}

// Receive delivers the feed by its own clock until it fails or ctx ends, and then closes it.
// It does not notice one that falls silent.
func (f *Feed) Receive(ctx context.Context, sink Sink) error {
	defer f.Close()
	next, _ := f.take()
	pace := pace{wall: time.Now(), at: next.at, least: math.MaxInt64}
	beat := time.NewTimer(0)
	defer beat.Stop()
	for {
		select {
		case <-beat.C:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		now := time.Now()
		due := pace.advance(now, time.Duration(f.reached.Load()))
		for sent, open := 0, true; sent < mostInBeat; next = nil {
			if next == nil {
				next, open = f.take()
			}
			if !open {
				return f.blame(f.failure)
			} else if next == nil || next.at > due {
				break
			}
			if err := sink.Media(0, next.data, now); err != nil {
				return err
			}
			sent += len(next.data)
			spentPieces.Put(next)
		}
		if _, err := sink.Expire(now); err != nil {
			return err
		}
		beat.Reset(sock.UntilBeat(sock.Beat))
	}
}

// take returns the next piece, if that has come.
func (f *Feed) take() (p *piece, open bool) {
	if len(f.first) > 0 {
		p, f.first = f.first[0], f.first[1:]
		return p, true
	}
	select {
	case p, open = <-f.pieces:
		if open {
			f.room.Release(int64(len(p.data)))
		}
		return p, open
	default:
		return nil, true
	}
}

// Close ends the download. It may be called at any time, and again.
func (f *Feed) Close() {
	f.cancel()
	f.running.Wait()
	f.http.CloseIdleConnections()
}

// A pace says how much of a feed is due. The two machines' clocks differ a little, so it
// steers to keep as much in hand as there was at first.
type pace struct {
	wall time.Time
	at   time.Duration

	watched      time.Duration
	least, usual time.Duration // in hand: in this watch, and in the first
	proved       bool
	direction    int
}

func (p *pace) advance(now time.Time, downloaded time.Duration) (due time.Duration) {
	// Steering is half of what the normaliser can follow.
	const watch, slack, steering = 30 * time.Second, time.Second, 4000
	passed := now.Sub(p.wall)
	p.wall, p.at = now, p.at+passed+time.Duration(p.direction)*passed/steering
	p.least = min(p.least, downloaded-p.at)
	if p.watched += passed; p.watched >= watch {
		if !p.proved {
			p.usual, p.proved = p.least, true
		}
		p.direction = min(max(int((p.least-p.usual)/slack), -1), 1)
		p.watched, p.least = 0, math.MaxInt64
	}
	return p.at
}
