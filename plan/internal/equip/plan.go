package equip

import (
	"context"
	"fmt"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/hitratio"
)

// Result is the design.
type Result struct {
	Costs
	CostUnit      string       `json:"cost_unit"`
	Method        Method       `json:"method"`
	Servers       int          `json:"servers"` // at the sites
	OriginServers int          `json:"origin_servers"`
	Bill          Bill         `json:"bill"`
	NoReplicaBill Bill         `json:"no_replica_bill"`
	Sites         []Allocation `json:"sites"`
	Notes         []string     `json:"notes,omitempty"`
}

// Costs sets a design's cost beside the alternatives.
type Costs struct {
	Cost          float64 `json:"cost"`
	NoReplicaCost float64 `json:"no_replica_cost"`
	Saving        float64 `json:"saving"`          // a share of NoReplicaCost
	FirstStepCost float64 `json:"first_step_cost"` // with its servers rounded up
	LowerBound    float64 `json:"lower_bound"`
}

// Bill is a cost in its parts.
type Bill struct {
	Origin    float64 `json:"origin"`
	Sites     float64 `json:"sites"`
	Transport float64 `json:"transport"`
}

// Allocation is what one site gets.
type Allocation struct {
	Name        string  `json:"name"`
	Demand      int64   `json:"demand"` // bit/s
	Servers     int     `json:"servers"`
	CachedShare float64 `json:"cached_share"`
	HitRatio    float64 `json:"hit_ratio"`
	Streaming   float64 `json:"servers_for_streaming"`
	Storage     float64 `json:"servers_for_storage"`
}

// Plan answers the scenario.
func Plan(ctx context.Context, s Scenario) (*Result, error) {
	p, err := s.problem()
	if err != nil {
		return nil, err
	}
	relaxed, none := p.relax(), make([]int, len(p.sites))
	servers := p.descend(relaxed.roundedUp())
	if p.cost(none) < p.cost(servers) {
		servers = p.descend(none)
	}
	if s.Method == Exact {
		if servers, err = p.exact(ctx, relaxed, servers, exactEffort); err != nil {
			return nil, err
		}
	}
	r := p.describe(servers)
	r.CostUnit = s.CostUnit
	r.Costs = Costs{Cost: p.cost(servers), NoReplicaCost: p.cost(none), FirstStepCost: p.cost(relaxed.roundedUp()), LowerBound: relaxed.bound}
	if r.NoReplicaBill = p.bill(none); r.NoReplicaCost > 0 {
		r.Saving = 1 - r.Cost/r.NoReplicaCost
	}
	if len(s.Coefficients) == 0 && (s.Titles < hitratio.MinTitles || s.Titles > hitratio.MaxTitles || s.NewTitles > hitratio.MaxNewTitles) {
		r.Notes = append(r.Notes, fmt.Sprintf("The hit ratio is extrapolated: it was fitted for %d to %d titles and up to %d new a week.",
			hitratio.MinTitles, hitratio.MaxTitles, hitratio.MaxNewTitles))
	}
	return r, nil
}

func (p *problem) bill(servers []int) Bill {
	sum := p.tallyAll(servers)
	b := Bill{Origin: p.total(sum) - sum.cost}
	for i, s := range p.sites {
		b.Sites += s.equipment(float64(servers[i]))
	}
	b.Transport = sum.cost - b.Sites
	return b
}

func (p *problem) describe(servers []int) *Result {
	r := &Result{Method: p.Method, OriginServers: p.originServers(p.tallyAll(servers).missed), Bill: p.bill(servers)}
	for i, s := range p.sites {
		hits := p.hits(s, float64(servers[i]))
		cached := p.curve.Cached(hits)
		r.Servers += servers[i]
		r.Sites = append(r.Sites, Allocation{
			Name: p.names[i], Demand: int64(s.Demand), Servers: servers[i], CachedShare: cached, HitRatio: hits,
			Streaming: hits * float64(s.Demand) / float64(s.ServerStreaming), Storage: cached * p.library / float64(s.ServerStorage),
		})
	}
	return r
}

// Report puts the result in words.
func (r *Result) Report() report.Report {
	sites := report.Table{Header: []string{"Site", "Demand", "Servers", "Library cached", "Hit ratio", "For streaming", "For storage"}}
	equipped := 0
	for _, s := range r.Sites {
		equipped += min(s.Servers, 1)
		sites.Add(s.Name, units.Bitrate(s.Demand).Rounded(), report.Int(s.Servers), report.Percent(s.CachedShare), report.Percent(s.HitRatio),
			report.Float(s.Streaming, 1), report.Float(s.Storage, 1))
	}
	costs := report.Table{Header: []string{"Design", "Cost"}}
	costs.Add("No replicas", report.Float(r.NoReplicaCost, 1))
	costs.Add("First step, rounded up", report.Float(r.FirstStepCost, 1))
	costs.Add("This one, by "+string(r.Method), report.Float(r.Cost, 1))
	costs.Add("Lower bound", report.Float(r.LowerBound, 1))
	answer := fmt.Sprintf("Put %s at %s of %s and %s at the origin, for a cost of %s %s: %s less than with no replicas.", report.Count(r.Servers, "server", "servers"),
		report.Int(equipped), report.Count(len(r.Sites), "site", "sites"), report.Int(r.OriginServers), report.Float(r.Cost, 1), r.CostUnit, report.Percent(r.Saving))
	if equipped == 0 {
		answer = fmt.Sprintf("No replica pays for itself: put %s at the origin, for a cost of %s %s.", report.Count(r.OriginServers, "server", "servers"), report.Float(r.Cost, 1), r.CostUnit)
	}
	return report.Report{Answer: answer, Tables: []report.Table{sites, costs}, Notes: r.Notes}
}

// Chart draws the parts of the cost, with and without replicas.
func (r *Result) Chart() chart.Chart {
	without, with := r.NoReplicaBill, r.Bill
	return chart.Bars{
		Title: "Cost of " + report.Count(len(r.Sites), "site", "sites"), YLabel: "Cost (" + r.CostUnit + ")", Categories: []string{"no replicas", "this design"}, Stacked: true,
		Series: []chart.BarSeries{
			{Name: "transport", Values: []float64{without.Transport, with.Transport}},
			{Name: "origin's servers", Values: []float64{without.Origin, with.Origin}},
			{Name: "sites' servers", Values: []float64{without.Sites, with.Sites}},
		},
	}
}
