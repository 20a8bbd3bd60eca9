package measure

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/study/progress"
)

const (
	// DefaultSamples is enough for a 99th percentile.
	DefaultSamples = 1000
	// rest is the mean time between samples that are taken one at a time.
	rest = 4 * time.Millisecond
	// stagger is the mean time between the starts of samples that overlap.
	stagger = 20 * time.Millisecond
	// passLimit ends a pass with fewer samples than were asked for.
	passLimit   = 2 * time.Minute
	maxFailures = 10
	// A probe's packets are read whole, and soon, so that the next can start.
	probeKeep  = 9000
	probeSweep = 2 * time.Millisecond
)

// Latency times what a viewer waits for after PLAY.
type Latency struct {
	Target
	Name    string
	Samples int
	// Next, if set, chooses each sample's address in place of the target.
	Next func(context.Context) (player.Address, error)
}

// A Case is the latencies of one way to be served.
type Case struct {
	Name        string `json:"name"`
	FirstPacket Spread `json:"first_packet"`
	// RandomAccess has no samples if the format's key frames are not known.
	RandomAccess Spread `json:"random_access"`
	Failed       int    `json:"failed"`
	FirstFailure string `json:"first_failure,omitempty"`
}

// A sample is the waits of one session.
type sample struct {
	first, access time.Duration // access is 0 if no such point was seen
	opaque        bool          // none can be seen
}

// Run takes samples one at a time, up to the first packet. If a random-access
// point did not always come with that, a second pass waits for one. Its samples
// start at random and overlap: one that started when the last ended would
// always have just missed a key frame.
func (l Latency) Run(ctx context.Context) (Case, error) {
	receiver, stop, err := l.receiver(probeKeep, probeSweep)
	if err != nil {
		return Case{}, err
	}
	defer stop()
	s := &sampler{Latency: l, receiver: receiver, result: Case{Name: l.Name}}
	samples, err := s.pass(ctx, false)
	if err != nil {
		return Case{}, err
	}
	s.result.FirstPacket = spreadBy(samples, func(s sample) time.Duration { return s.first })
	if slices.ContainsFunc(samples, func(s sample) bool { return s.access == 0 && !s.opaque }) {
		// If this pass is given up, its failures are counted and the first still stands.
		if samples, err = s.pass(ctx, true); err != nil && (ctx.Err() != nil || s.result.Failed <= maxFailures) {
			return Case{}, err
		}
	}
	samples = slices.DeleteFunc(samples, func(s sample) bool { return s.access == 0 })
	s.result.RandomAccess = spreadBy(samples, func(s sample) time.Duration { return s.access })
	return s.result, nil
}

func spreadBy(samples []sample, wait func(sample) time.Duration) Spread {
	waits := make([]time.Duration, len(samples))
	for i, s := range samples {
		waits[i] = wait(s)
	}
	return SpreadOf(waits)
}

type sampler struct {
	Latency
	receiver *player.Receiver
	choosing sync.Mutex // so that calls of Next do not overlap

	mu      sync.Mutex
	samples []sample
	result  Case
}

func (s *sampler) pass(ctx context.Context, forAccess bool) ([]sample, error) {
	task, gap, atOnce := s.Name+": first packet", rest, 1
	if forAccess {
		task, gap, atOnce = s.Name+": random access", stagger, -1
	}
	bar := progress.Start(ctx, task, s.Samples)
	defer bar.Close()
	s.samples = nil
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	deadline := time.Now().Add(passLimit)
	for i := 0; i < s.Samples && running.Err() == nil && time.Now().Before(deadline); i++ {
		pause := rand.N(2 * gap)
		if forAccess {
			_ = Sleep(running, pause) // the sample notices an interruption
			pause = 0
		}
		group.Go(func() error {
			return cmp.Or(s.take(running, pause, forAccess), bar.Step())
		})
	}
	err := cmp.Or(group.Wait(), ctx.Err())
	return s.samples, err
}

// take adds a sample. It gives up on a server that fails at once, or often.
func (s *sampler) take(ctx context.Context, pause time.Duration, forAccess bool) error {
	address, err := s.next(ctx)
	if err != nil {
		return err
	}
	got, err := probe(ctx, address, s.receiver, pause, forAccess)
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		s.samples = append(s.samples, got)
		return nil
	}
	if s.result.Failed++; s.result.Failed == 1 {
		s.result.FirstFailure = err.Error()
	}
	if len(s.samples) == 0 && !forAccess || s.result.Failed > maxFailures {
		return cannotPlay(address, err)
	}
	return nil
}

func (s *sampler) next(ctx context.Context) (player.Address, error) {
	if s.Next != nil {
		s.choosing.Lock()
		defer s.choosing.Unlock()
		return s.Next(ctx)
	}
	places := s.Samples * len(s.Channels)
	return s.address(rand.N(places), places), nil
}
