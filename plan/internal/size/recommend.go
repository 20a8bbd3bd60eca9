package size

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/nodefile"
)

// A Recommendation is what to run, and what the simulator says that it achieves.
// Shares are of the media watched, and means over the seeds.
type Recommendation struct {
	Policy      sim.Policy   `json:"policy"`
	Memory      units.Bytes  `json:"memory_bytes"` // of each node
	OriginShare float64      `json:"origin_share"`
	Lowest      float64      `json:"origin_share_min"`
	Highest     float64      `json:"origin_share_max"`
	Seeds       int          `json:"seeds"`
	OriginBound float64      `json:"origin_bound"`
	Topology    sim.Topology `json:"topology"`
	Nodes       int          `json:"nodes"`
	NodeNames   []string     `json:"node_names"`
	TotalMemory units.Bytes  `json:"total_memory_bytes"`
	Requests    int          `json:"requests"`
	// The peaks are the highest of any seed.
	PeakOrigin      units.Bitrate `json:"peak_origin_bps"`
	PeakViewers     int           `json:"peak_viewers"`
	PeakNodeStreams int           `json:"peak_node_streams"`
	StrideSeconds   float64       `json:"stride_seconds"` // between reviews, where that was made longer
}

// An outcome is the runs of one memory, one for each evening.
type outcome struct {
	memory units.Bytes
	runs   []*sim.Run
	share  float64
}

// A lab plays the same few evenings with one memory after another.
type lab struct {
	sim.Scenario
	evenings    [][]sim.Request // from Seed on
	bound       *sim.Bound      // of the first
	least, most units.Bytes     // the memory worth trying
	tried       []outcome       // in order of memory
}

func (r *Result) newLab() (*lab, error) {
	l := &lab{Scenario: r.played}
	for seeds := 1; len(l.evenings) < seeds; {
		requests, err := l.seeded(len(l.evenings)).Workload()
		if err != nil {
			return nil, err
		}
		if l.evenings = append(l.evenings, requests); len(l.evenings) == 1 {
			seeds, l.Stride = l.effort(requests, r.model.HalfLife)
			seeds = cmp.Or(r.asked.Seeds, seeds)
		}
	}
	l.bound = l.NewBound(l.evenings[0])
	l.least = max(r.channels.KeptMemory(), nodefile.LeastMemory)
	l.most = 2 * (l.least + l.bound.Everything())
	return l, nil
}

// effort chooses the number of seeds and the simulator's stride from the work that a run
// is, and not from the clock, so that every machine gives the same answer.
func (l *lab) effort(requests []sim.Request, halfLife units.Duration) (seeds int, stride time.Duration) {
	var watched float64 // each second of it is looked at by a review
	for _, r := range requests {
		watched += r.Duration.Seconds()
	}
	const forEachSecond, large = 3e6, 1.2e7 // of stride; the default evening on one node is 6.5e6
	work := watched * float64(l.Nodes)
	if seeds = 4; watched > large || work > 4*large {
		seeds = 2
	}
	if l.Measured() && (len(l.NodeNames) > 0 || l.Nodes == 1) {
		seeds = 1 // there is nothing to draw
	}
	longest := min(5*time.Second, time.Duration(min(l.Interval, halfLife))/60)
	if watched > 4*large {
		longest *= 2
	}
	if stride = min(time.Duration(min(work/forEachSecond, 60))*time.Second, longest); stride < 2*time.Second {
		stride = 0
	}
	return seeds, stride
}

func (l *lab) seeded(i int) sim.Scenario {
	s := l.Scenario
	s.Seed += uint64(i)
	return s
}

// try plays every evening with each memory, on all cores.
func (l *lab) try(ctx context.Context, task string, memories ...units.Bytes) ([]outcome, error) {
	bar := progress.Start(ctx, task, len(memories)*len(l.evenings)*sim.Steps)
	defer bar.Close()
	outcomes := make([]outcome, len(memories))
	playing, ctx := errgroup.WithContext(ctx)
	playing.SetLimit(runtime.GOMAXPROCS(0))
	for i, memory := range memories {
		outcomes[i] = outcome{memory: memory, runs: make([]*sim.Run, len(l.evenings))}
		for j, requests := range l.evenings {
			playing.Go(func() (err error) {
				s := l.seeded(j)
				s.Memory, s.Bar = sim.List[units.Bytes]{memory}, bar
				outcomes[i].runs[j], err = sim.Play(ctx, s, requests)
				return err
			})
		}
	}
	if err := playing.Wait(); err != nil {
		return nil, err
	}
	for i, o := range outcomes {
		for _, run := range o.runs {
			outcomes[i].share += run.OriginShare / float64(len(o.runs))
		}
	}
	l.tried = append(l.tried, outcomes...)
	slices.SortStableFunc(l.tried, func(a, b outcome) int { return cmp.Compare(a.memory, b.memory) })
	return outcomes, nil
}

// recommend finds the memory that was asked for, and adds what else was.
func (r *Result) recommend(ctx context.Context) error {
	l, err := r.newLab()
	if err != nil {
		return err
	}
	best, err := r.choose(ctx, l)
	if err != nil {
		return err
	}
	r.Recommended = l.describe(best)
	if r.asked.Curve {
		if r.Curve, err = l.curve(ctx, best); err != nil {
			return err
		}
	}
	if !r.asked.Verify {
		return nil
	}
	s := l.seeded(len(l.evenings))
	s.Memory, s.Stride = sim.List[units.Bytes]{best.memory}, 0
	checked, err := sim.Simulate(ctx, s)
	if err != nil {
		return err
	}
	r.SimulatedOriginShare = &checked.OriginShare
	r.Notes = append(r.Notes, fmt.Sprintf("In a full simulation with another seed, %d, the recommendation left the origin %s.", s.Seed, report.Percent(checked.OriginShare)))
	return nil
}

func (r *Result) choose(ctx context.Context, l *lab) (outcome, error) {
	target, memory := float64(r.asked.OriginShare), r.asked.Memory
	if r.keepDecides() {
		for _, c := range r.channels.Channels {
			memory += c.Memory(max(c.Keep, passing))
		}
		memory = roundUp(max(float64(memory), float64(l.least)))
	}
	if memory == 0 {
		return l.search(ctx, target)
	}
	given, err := l.try(ctx, "simulating "+memory.Rounded(), memory)
	if err != nil {
		return outcome{}, err
	}
	if target == 0 || given[0].share <= target {
		return given[0], nil
	}
	needed, err := l.search(ctx, target)
	if err != nil {
		return needed, err
	}
	return needed, scenario.Errorf("memory", "%s is too little for an origin share of %s; give each node %s, add nodes, or accept %.3g",
		memory, r.asked.OriginShare, needed.memory, given[0].share)
}

// roundUp keeps three digits, as nobody buys memory more finely.
func roundUp(memory float64) units.Bytes {
	unit := math.Pow(10, max(math.Floor(math.Log10(memory))-2, 0))
	return units.Bytes(math.Ceil(memory/unit) * unit)
}

func (l *lab) describe(o outcome) *Recommendation {
	r := &Recommendation{
		Policy: l.Policy[0], Memory: o.memory, OriginShare: o.share, Lowest: math.Inf(1), Seeds: len(o.runs), Topology: l.Topology,
		Nodes: l.Nodes, TotalMemory: o.runs[0].TotalMemory, Requests: len(l.evenings[0]), StrideSeconds: l.Stride.Seconds(),
	}
	for _, run := range o.runs {
		r.Lowest, r.Highest = min(r.Lowest, run.OriginShare), max(r.Highest, run.OriginShare)
		r.PeakOrigin, r.PeakViewers = max(r.PeakOrigin, run.PeakOrigin), max(r.PeakViewers, run.PeakViewers)
		r.OriginBound += run.OriginBound / float64(len(o.runs))
		for _, c := range run.Caches {
			r.PeakNodeStreams = max(r.PeakNodeStreams, c.PeakStreams)
		}
	}
	for _, c := range o.runs[0].Caches {
		r.NodeNames = append(r.NodeNames, c.Name)
	}
	return r
}
