// Package suite measures tsproxy against its targets. It starts every server
// itself, so each ratio is of two figures from one run on one machine.
package suite

import (
	"context"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/bench/internal/rig"
)

const (
	fewChannels  = 10
	manyChannels = 100
	// StandardViewers is the audience that the targets are set for.
	StandardViewers = 400
	// ShortestWindow has room for shifts of some seconds.
	ShortestWindow = 4 * time.Second
)

// A row is a group of figures that are measured together.
type row struct {
	name    string
	measure func(*lab, context.Context) error
}

// rows start with those that need no full window, so that it fills meanwhile.
var rows = []row{
	{"upstream", (*lab).upstream},
	{"feeds", (*lab).feeds},
	{"hit", (*lab).hit},
	{"udp", (*lab).udp},
	{"tcp", (*lab).tcp},
	{"pacing", (*lab).pacing},
	{"growth", (*lab).growth},
	{"memory", (*lab).memory},
	{"viewers", (*lab).viewers},
}

// Rows returns the names of the rows, in the order in which they run.
func Rows() (names []string) {
	for _, r := range rows {
		names = append(names, r.name)
	}
	return names
}

// Suite is the settings of a run.
type Suite struct {
	TSProxy, MediaMTX string // executables; MediaMTX may be left out
	Only              []string
	Viewers           int // of the CPU rows; other audiences are in proportion
	Duration          time.Duration
	Rounds, Samples   int
	Window            time.Duration
	Log               io.Writer // gets each figure as it is measured
}

// A lab is a suite at work.
type lab struct {
	Suite
	rig    *rig.Rig
	origin *rig.Server
	node   *rig.Node // has the full window of a few channels
	row    string
	result Result
}

func (s Suite) open(ctx context.Context, work func(*lab) error) (err error) {
	l := &lab{Suite: s}
	if l.rig, err = rig.New(s.TSProxy); err != nil {
		return err
	}
	defer l.rig.Close()
	if l.origin, err = l.rig.Origin(ctx, manyChannels); err != nil {
		return err
	}
	if l.node, err = l.rig.Node(ctx, l.origin, rig.NodeSettings{Name: "tsproxy", Channels: fewChannels, Window: s.Window}); err != nil {
		return err
	}
	return work(l)
}

// Run measures the rows. One that fails is noted, and the rest still run.
func (s Suite) Run(ctx context.Context) (result *Result, err error) {
	began := time.Now()
	err = s.open(ctx, func(l *lab) error {
		result = &l.result
		*result = Result{System: runtime.GOOS + "/" + runtime.GOARCH, Cores: runtime.NumCPU(), Figures: []Figure{}, Notes: []string{}, Failures: []string{}}
		for _, r := range rows {
			if len(s.Only) > 0 && !slices.Contains(s.Only, r.name) {
				continue
			}
			l.row = r.name
			end := l.rig.Scope()
			err := r.measure(l, ctx)
			end()
			if ctx.Err() != nil {
				return ctx.Err()
			}
			if err != nil {
				result.Failures = append(result.Failures, fmt.Sprintf("%s: %v", r.name, err))
				fmt.Fprintf(l.Log, "%s: %v\n", r.name, err)
			}
		}
		result.Seconds = time.Since(began).Seconds()
		return nil
	})
	return result, err
}

// crowd is the audience of the rows on pacing and memory: 1,000 as a rule.
func (l *lab) crowd() int { return l.Viewers * 5 / 2 }

// A subject is a server, and how it is watched.
type subject struct {
	name string
	measure.Load
}

// live returns an audience at the live edge, which is all that a yardstick has.
func (l *lab) live(s *rig.Server) subject {
	return subject{s.Name, measure.Load{
		Target: measure.Target{Channels: s.Channels}, Viewers: l.Viewers, PID: s.PID,
		WarmUp: measure.DefaultWarmUp, Duration: l.Duration, Tolerance: measure.DefaultTolerance,
	}}
}

// shifted returns an audience spread over the node's window, once that is full.
func (l *lab) shifted(ctx context.Context, n *rig.Node) (subject, error) {
	s := l.live(n.Server)
	s.Shift = n.Reach()
	return s, n.AwaitWindow(ctx)
}

// rivals starts the plain relay, and MediaMTX if there is one.
func (l *lab) rivals(ctx context.Context) ([]subject, error) {
	relay, err := l.rig.Relay(ctx, l.origin, fewChannels)
	if err != nil {
		return nil, err
	}
	if l.MediaMTX == "" {
		l.note("MediaMTX was not given, so the targets that name it are not judged.")
		return []subject{l.live(relay)}, nil
	}
	mediaMTX, err := l.rig.MediaMTX(ctx, l.MediaMTX, l.origin, fewChannels)
	if err != nil {
		return nil, err
	}
	return []subject{l.live(relay), l.live(mediaMTX)}, nil
}

func (l *lab) note(text string) {
	if !slices.Contains(l.result.Notes, text) {
		l.result.Notes = append(l.result.Notes, text)
	}
}

// remark notes what went wrong in trials, and where the bench was in the way.
func (l *lab) remark(s subject, trials ...measure.Trial) {
	for _, note := range s.Result(trials...).Notes() {
		l.note(fmt.Sprintf("%s, %s: %s", l.row, s.name, note))
	}
}

func (l *lab) add(f Figure) {
	f.Row = l.row
	l.result.Figures = append(l.result.Figures, f)
	fmt.Fprintln(l.Log, strings.TrimSpace(fmt.Sprintf("%s: %s: %s %s", f.Row, f.Name, f.amount(f.Value), f.Verdict)))
}
