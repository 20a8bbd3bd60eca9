package proxy

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/internal/normalise"
	"github.com/tsproxy/tsproxy/internal/rtsp/client"
)

const (
	// headStart is how long the backup's packets are passed over, in case the source's come.
	headStart = 500 * time.Millisecond
	// grudge is how long a source that has failed gets no head start, and is asked second.
	grudge = 15 * time.Second
	// reopenEvery is how often a path that could not be had is tried while the other flows.
	reopenEvery = 5 * time.Second
)

var errOtherStream = errors.New("the two paths carry different streams")

func (ch *channel) backup(source client.Source) client.Source {
	source.URL, source.Habits, source.Parity = ch.config.Backup, &ch.backupHabits, ch.mayTakeParity(ch.config.Backup)
	source.Guard = nil // no playlist gives a backup
	return source
}

func (ch *channel) sourceHasFailed() { ch.sourceFailed.Store(int64(time.Since(started))) }

func (ch *channel) distrustsSource() bool {
	failed := time.Duration(ch.sourceFailed.Load())
	return failed != 0 && time.Since(started)-failed < grudge
}

// askEither asks the source and, if that is not there, its backup. Each gets half the time.
func askEither[T any](ctx context.Context, ch *channel, patience time.Duration, asks ...func(context.Context) (T, error)) (answer T, err error) {
	order := []int{0, 1}[:len(asks)]
	if len(asks) > 1 && ch.distrustsSource() {
		order = []int{1, 0}
	}
	for _, i := range order {
		asking, cancel := context.WithTimeout(ctx, patience/time.Duration(len(asks)))
		answer, err = asks[i](asking)
		if cancel(); err == nil {
			break
		}
		if i == 0 && (timedOut(err) || errors.Is(err, client.ErrUnreachable)) {
			ch.sourceHasFailed()
		}
	}
	return answer, err
}

// A pair is a live feed from a source and its backup at once. The first path to
// flow leads. The other is merged with it if it carries the same RTP, and closed if not.
type pair struct {
	feed *feed
	end  context.CancelCauseFunc

	mu     sync.Mutex
	legs   [2]leg // the source's, and the backup's
	lead   *leg
	in     *ingest
	merged bool
}

type leg struct {
	*pair
	other       *leg
	upstream    *client.Feed // nil unless it is open
	first, last time.Time    // of its packets
	failure     error
}

func (f *feed) runPair(ctx context.Context, plays [2]play) error {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	p := &pair{feed: f, end: end}
	p.legs = [2]leg{{pair: p, other: &p.legs[1]}, {pair: p, other: &p.legs[0]}}
	var running sync.WaitGroup
	for i, play := range plays {
		running.Go(func() { p.legs[i].run(ctx, play) })
	}
	running.Wait()
	if p.in != nil {
		_ = p.in.Flush() // the feed has ended anyway
	}
	if source := &p.legs[0]; source.failure != nil || p.lead == source && time.Since(source.last) > headStart {
		f.channel.sourceHasFailed()
	}
	return context.Cause(ctx)
}

func (p *leg) run(ctx context.Context, play play) {
	for {
		asking, cancel := context.WithTimeout(ctx, p.feed.Patience)
		upstream, err := play(asking)
		if cancel(); err == nil {
			p.mu.Lock()
			p.upstream, p.failure = upstream, nil
			p.mu.Unlock()
			err = upstream.Receive(ctx, p)
		}
		if ctx.Err() != nil || errors.Is(err, errOtherStream) || !p.failed(err) {
			return
		}
		select {
		case <-time.After(reopenEvery):
		case <-ctx.Done():
			return
		}
	}
}

// failed ends the feed unless the other path can carry it. It reports whether to try again.
func (p *leg) failed(err error) (again bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.upstream, p.failure = nil, err
	switch {
	case p.other.failure != nil:
		p.end(p.legs[0].failure)
	case p == p.lead && !p.merged, p.in != nil && p.in.failure != nil:
		p.end(err)
	case p.feed.channel.notices.isNew(p.name()):
		p.feed.channel.log.Warn("going on with one of the channel's two sources", "lost", p.name(), "error", err)
	}
	return p.first.IsZero() // a new session would have other numbers
}

func (p *leg) name() string {
	if p == &p.legs[0] {
		return "source"
	}
	return "backup"
}

// Media implements client.Sink.
func (p *leg) Media(track int, data []byte, arrival time.Time) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.last = arrival; p.first.IsZero() {
		p.first = arrival
	}
	ch, isBackup := p.feed.channel, p == &p.legs[1]
	if p.lead == nil && (!isBackup || p.other.failure != nil || ch.distrustsSource() || arrival.Sub(p.first) > headStart) {
		if err := p.takeLead(); err != nil {
			return err
		}
	}
	switch {
	case p.lead == nil:
		return nil
	case p.lead == p:
		return p.in.Media(track, data, arrival)
	case p.upstream.IsCarried(), p.in.feed.upstream.IsCarried(): // only RTP can be merged
		return errOtherStream
	case !p.merged && p.other.upstream != nil && !p.upstream.Description.SameTracks(p.other.upstream.Description):
		return errOtherStream
	}
	likeness, err := p.in.Second(track, data, arrival)
	if p.merged = likeness == normalise.Same; likeness == normalise.Different && err == nil {
		ch.notice("its backup does not carry the same RTP, so one of the two stands by")
		return errOtherStream
	}
	if !isBackup {
		p.in.tap.compared(data, p.merged)
	}
	p.reportSilence(arrival)
	return err
}

func (p *leg) takeLead() error {
	in, err := p.feed.begin(p.upstream)
	if in == nil {
		p.end(err)
		return errOtherStream
	}
	in.tap.backupLeads = p == &p.legs[1]
	if p.lead, p.in = p, in; p == &p.legs[1] && (p.other.failure != nil || p.other.first.IsZero()) {
		p.feed.channel.log.Warn("the backup has taken over from the source")
	}
	return nil
}

// reportSilence tells the operator that a merged feed has come to hang on this path alone.
func (p *leg) reportSilence(now time.Time) {
	const silence = 3 * time.Second
	if since := p.other.last; !since.IsZero() && now.Sub(since) > silence {
		p.other.last = time.Time{}
		p.feed.channel.log.Warn("going on with one of the channel's two sources", "lost", p.other.name(), "error", "it has fallen silent")
	}
}

// Report implements client.Sink.
func (p *leg) Report(track int, wall time.Time, timestamp uint32) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.lead == p {
		p.in.Report(track, wall, timestamp)
	}
}

// Expire implements client.Sink.
func (p *leg) Expire(now time.Time) (next time.Time, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.in == nil {
		return next, nil
	}
	if p == p.lead && p.merged {
		p.reportSilence(now)
	}
	return p.in.Expire(now)
}

// Parity implements client.ParitySink.
func (p *leg) Parity(track int, data []byte, arrival time.Time) (isParity bool, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.lead != p && !p.merged {
		return false, nil
	}
	return p.in.Parity(track, data, arrival)
}
