package sim

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/units"
)

func nothingGiven(string) bool { return false }

func TestExportsOfSeveralNodesAndTimes(t *testing.T) {
	const header = "time,node,channel,position,programme,duration,bitrate\n"
	s := Default()
	s.RequestsCSV = []string{
		plantest.File(t, "early.csv", header+"100,north,'=One,live,0,5,\n100,north,'=One,live,0,5,\n"),
		plantest.File(t, "joined.csv", header+"100,north,'=One,live,0,60,\n"+header+"100,south,\"'=one\",40,0,20,8000000\n"),
	}
	if err := s.Complete(nothingGiven); err != nil {
		t.Fatal(err)
	}
	d := plantest.Must(s.Demand())
	if len(d.Requests) != 3 || d.Requests[1].Duration != time.Minute || d.Channels[0].Name != "=One" || d.Channels[1] != (Channel{Name: "=one", Bitrate: 8e6}) {
		t.Errorf("got %+v", d)
	}
	if r := plantest.Must(Simulate(t.Context(), s)); r.Caches[0].Name != "north" || r.Caches[1].Name != "south" || r.PeakOrigin != 16e6 {
		t.Errorf("got %+v", r.Run)
	}
}

func TestTheFitFindsTheLawsOfAnEveningAndDoubtsOthers(t *testing.T) {
	s := Default()
	s.Channels, s.Requests, s.ChannelZipf, s.RequestPeriod[0] = 20, 20_000, 1.2, 2*s.HalfLife
	d := plantest.Must(s.Demand())
	d.Channels = []Channel{{Name: "ch1"}}
	if f := d.Fit(); math.Abs(f.HalfLifeSeconds/300-1) > 0.05 || math.Abs(f.ChannelZipf-1.2) > 0.03 || strings.Count(strings.Join(f.Notes(), ""), "fits well") != 2 {
		t.Errorf("got %+v", f)
	}
	// Two crowds, a minute and an hour behind live, on three channels of twenty.
	for i := range d.Requests {
		r := &d.Requests[i]
		if r.Position = r.Time - []time.Duration{time.Minute, time.Minute, time.Hour}[i%3]; i%100 > 0 {
			r.Channel = ChannelName(i % 3)
		}
	}
	if f := d.Fit(); strings.Count(strings.Join(f.Notes(), ""), "fits poorly") != 2 {
		t.Errorf("got %+v", f)
	}
}

func TestTheLiveEveningHasItsHabits(t *testing.T) {
	s := Default()
	s.Evening = Live
	if err := s.Complete(nothingGiven); err != nil {
		t.Fatal(err)
	}
	var watched, live, hops, top, all float64
	for _, r := range plantest.Must(s.Workload()) {
		if r.shift() < 0 || r.Duration <= 0 || r.Programme > r.Position || r.Position-r.Programme >= time.Duration(s.Programme) {
			t.Fatalf("got %+v", r)
		}
		if watched += r.Duration.Seconds(); r.shift() > 0 {
			continue
		}
		if live, all = live+r.Duration.Seconds(), all+1; r.Duration < time.Minute {
			hops++
		}
		if r.Channel == "ch1" {
			top++
		}
	}
	plantest.Near(t, "the live share", live/watched, 0.9, 0.03)
	plantest.Near(t, "the share of hops", hops/all, 0.45, 0.03)
	plantest.Near(t, "the top channel's share", top/all, 0.5, 0.03)
}

func TestSharesGoByBitrate(t *testing.T) {
	s := Default()
	s.LineUp = []Channel{{Name: "hd", Bitrate: 9e6}, {Name: "sd", Bitrate: 1e6}}
	requests := []Request{{Channel: "sd", Duration: time.Hour}}
	for range 4 {
		requests = append(requests, Request{Channel: "hd", Duration: time.Hour})
	}
	run := plantest.Must(Play(t.Context(), s, requests))
	plantest.Near(t, "the origin's share", run.OriginShare, 10.0/37, 0.002)
	plantest.Near(t, "its bound", run.OriginBound, 10.0/37, 0.002)
}

func TestAKeepIsHeldFromTheStart(t *testing.T) {
	requests := []Request{{Time: time.Hour, Channel: "one", Position: 51 * time.Minute, Duration: time.Minute}}
	for _, topology := range []Topology{Single, Hierarchy, Cooperative} {
		s := Default()
		s.Topology, s.Nodes, s.Keep = topology, 1, units.Duration(10*time.Minute)
		run := plantest.Must(Play(t.Context(), s, requests))
		plantest.Near(t, "the origin's share", run.OriginShare, 1, 0.1)
		if kept := (Channel{Bitrate: s.Bitrate, Keep: 10 * time.Minute}).KeptMemory(); run.PeakOriginStreams != 1 || run.Caches[0].PeakMemory < kept*98/100 {
			t.Errorf("%s: got %+v, for a keep of %s", topology, run, kept)
		}
	}
}
