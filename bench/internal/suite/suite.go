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
	"github.com/tsproxy/tsproxy/internal/study/report"
)

const (
	fewChannels  = 10
	manyChannels = 100
	// StandardViewers is the audience that the targets are set for.
	StandardViewers = 400
	// ShortestWindow has room for shifts of some seconds.
	ShortestWindow = 4 * time.Second
)

// A stream is what a row's channels carry.
type stream string

const (
	mpegTS stream = "MPEG-TS" // at an even rate
	h264   stream = "H.264"   // a picture at a time
)

// A row is a group of figures that are measured together.
type row struct {
	name    string
	stream  stream
	measure func(*lab, context.Context) error
}

// rows start with those that need no full window, so that it fills meanwhile.
var rows = []row{
	{"upstream", mpegTS, (*lab).upstream},
	{"feeds", mpegTS, (*lab).feeds},
	{"veth", h264, (*lab).veth},
	{"hit", h264, (*lab).hit},
	{"udp", h264, (*lab).udp},
	{"tcp", h264, (*lab).tcp},
	{"viewers", h264, (*lab).viewers},
	{"pacing", mpegTS, (*lab).pacing},
	{"http", mpegTS, (*lab).http},
	{"growth", mpegTS, (*lab).growth},
	{"memory", mpegTS, (*lab).memory},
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
	TSProxy              string // its executable
	MediaMTX, ZLMediaKit string // theirs, which may be left out
	RTP2HTTPD            string // likewise
	Only                 []string
	Viewers              int // of the CPU rows; other audiences are in proportion
	Duration             time.Duration
	Rounds, Samples      int
	Window               time.Duration
	Log                  io.Writer // gets each figure as it is measured
}

// A lab is a suite at work.
type lab struct {
	Suite
	rig    *rig.Rig
	sites  map[stream]site
	site   // of the row's stream
	row    row
	result *Result
}

// A site is an origin, and a node that has the full window of a few of its channels.
type site struct {
	origin *rig.Server
	node   *rig.Node
}

func (l *lab) openSite(ctx context.Context, s stream, window time.Duration) (err error) {
	if l.origin, err = l.rig.Origin(ctx, manyChannels, s == h264); err != nil {
		return err
	}
	l.node, err = l.rig.Node(ctx, l.origin, rig.NodeSettings{Name: "tsproxy", Channels: fewChannels, Window: window})
	return err
}

// open runs work in a lab that has a site for each of some streams, and is at the last.
func (s Suite) open(ctx context.Context, streams []stream, work func(*lab) error) (err error) {
	l := &lab{Suite: s, sites: map[stream]site{}, result: &Result{}}
	if l.rig, err = rig.New(s.TSProxy); err != nil {
		return err
	}
	defer l.rig.Close()
	for _, stream := range streams {
		if _, open := l.sites[stream]; !open {
			if err := l.openSite(ctx, stream, s.Window); err != nil {
				return err
			}
			l.sites[stream] = l.site
		}
	}
	return work(l)
}

// Run measures the rows. One that fails is noted, and the rest still run.
func (s Suite) Run(ctx context.Context) (result *Result, err error) {
	began := time.Now()
	chosen := slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return len(s.Only) > 0 && !slices.Contains(s.Only, r.name) })
	var streams []stream
	for _, r := range chosen {
		streams = append(streams, r.stream)
	}
	err = s.open(ctx, streams, func(l *lab) error {
		result = l.result
		*result = Result{System: runtime.GOOS + "/" + runtime.GOARCH, Cores: runtime.NumCPU(), Figures: []Figure{}, Notes: []string{}, Failures: []string{}}
		for _, r := range chosen {
			l.row, l.site = r, l.sites[r.stream]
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

// crowd is the audience of the rows on peers, pacing and memory: 1,000 as a rule.
func (l *lab) crowd() int { return l.Viewers * 5 / 2 }

// A subject is a server, and how it is watched.
type subject struct {
	name string
	measure.Load
	ours     bool     // and so held to smoothness
	urls     []string // if set, each viewer gets one of these over HTTP
	morePIDs []int    // of a server that is several
}

// live returns an audience at the live edge, which is all that a yardstick has.
func (l *lab) live(s *rig.Server) subject {
	return subject{name: s.Name, Load: measure.Load{
		Target: measure.Target{Channels: s.Channels}, Viewers: l.Viewers, PID: s.PID,
		WarmUp: measure.DefaultWarmUp, Duration: l.Duration, Tolerance: measure.DefaultTolerance,
	}}
}

// shifted returns an audience spread over the node's window, once that is full.
func (l *lab) shifted(ctx context.Context, n *rig.Node) (subject, error) {
	s := l.live(n.Server)
	s.Shift, s.ours = n.Reach(), true
	return s, n.AwaitWindow(ctx)
}

// peers starts those of the other servers that were given.
func (l *lab) peers(ctx context.Context) (peers []subject, err error) {
	for _, peer := range []struct {
		name, program string
		start         func(context.Context, string, *rig.Server, int) (*rig.Server, error)
	}{{"MediaMTX", l.MediaMTX, l.rig.MediaMTX}, {"ZLMediaKit", l.ZLMediaKit, l.rig.ZLMediaKit}} {
		if peer.program == "" {
			l.note(peer.name + " was not given, so the targets that name it are not judged.")
			continue
		}
		server, err := peer.start(ctx, peer.program, l.origin, fewChannels)
		if err != nil {
			return nil, err
		}
		peers = append(peers, l.live(server))
	}
	return peers, nil
}

// rivals starts the plain relay, and then the peers.
func (l *lab) rivals(ctx context.Context) ([]subject, error) {
	relay, err := l.rig.Relay(ctx, l.origin, fewChannels)
	if err != nil {
		return nil, err
	}
	peers, err := l.peers(ctx)
	return append([]subject{l.live(relay)}, peers...), err
}

func (l *lab) note(text string) {
	if !slices.Contains(l.result.Notes, text) {
		l.result.Notes = append(l.result.Notes, text)
	}
}

// remark notes what went wrong in trials, and where the bench was in the way.
func (l *lab) remark(s subject, trials ...measure.Trial) {
	for _, note := range s.Result(trials...).Notes() {
		l.note(fmt.Sprintf("%s, %s: %s", l.row.name, s.name, note))
	}
	for _, t := range trials {
		if fault := s.roughness(t); fault != "" {
			l.note(fmt.Sprintf("%s, %s: With %s, %s.", l.row.name, s.name, report.Count(t.Viewers, "viewer", "viewers"), fault))
		}
	}
}

// sound reports whether a trial was held and, if it was tsproxy's, smooth.
func (s subject) sound(t measure.Trial) bool { return t.Held && s.roughness(t) == "" }

func (s subject) roughness(t measure.Trial) string {
	if !s.ours || t.Smoothness == nil {
		return ""
	}
	return t.Smoothness.Fault()
}

func (l *lab) add(f Figure) {
	f.Row, f.Stream = l.row.name, string(l.row.stream)
	l.result.Figures = append(l.result.Figures, f)
	fmt.Fprintln(l.Log, strings.TrimSpace(fmt.Sprintf("%s: %s: %s %s", f.Row, f.Name, f.amount(f.Value), f.Verdict)))
}
