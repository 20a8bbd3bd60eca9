package place

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

func (r *Result) proxies() string { return report.Count(r.Proxies, "proxy", "proxies") }

// Report puts the result in words.
func (r *Result) Report() report.Report {
	clients := report.Count(r.Clients, "client", "clients")
	reach := "the stream reaches"
	if r.problem.Feed > 1 {
		reach = report.Int(r.problem.Feed) + " channels reach"
	}
	answer := fmt.Sprintf("With %s, at %s, %s %s and no link is overloaded.", r.proxies(), report.List(r.Caches), reach, clients)
	if len(r.Caches) == 0 {
		answer = fmt.Sprintf("No proxy is needed: the origin reaches %s and no link is overloaded.", clients)
	}
	routes := report.Table{Header: []string{"Route", "Streams", "For"}}
	for _, rt := range r.Routes {
		purpose := "clients"
		if rt.Feed {
			purpose = "the proxy"
		}
		routes.Add(strings.Join(rt.Path, " > "), report.Int(rt.Streams), purpose)
	}
	return report.Report{Answer: answer, Tables: []report.Table{r.serverTable(), routes, r.comparisonTable()}, Notes: append(r.findings(), r.Notes...)}
}

func (r *Result) serverTable() report.Table {
	clustered := r.Proxies > len(r.Caches)
	table := report.Table{Header: []string{"Server", "Fed by", "Clients", "Proxies fed", "Sends"}}
	if clustered {
		table.Header[3] = "Sites fed"
		table.Header = append(table.Header, "Proxies")
	}
	if r.showsMemory {
		table.Header = append(table.Header, "Memory of each")
	}
	for i, s := range r.Servers {
		row := []string{s.Node, s.FedBy, report.Int(s.Clients), report.Int(s.Feeds), rate(s.Sends)}
		if clustered {
			row = append(row, report.Int(s.Proxies))
		}
		if r.showsMemory {
			row = append(row, s.Memory.Rounded())
		}
		if i == 0 {
			row[1] = "(origin)"
			clear(row[5:])
		}
		table.Add(row...)
	}
	return table
}

func rate(bps float64) string { return units.Bitrate(min(bps, 9e18)).Rounded() }

func (r *Result) comparisonTable() report.Table {
	table := report.Table{Header: []string{"Method", "Proxies", "Sum of link loads"}}
	if r.Robustness != nil {
		table.Header = append(table.Header, "Unserved, mean", "Unserved, worst")
	}
	for _, c := range r.Comparison {
		row := []string{c.Method, report.Int(c.Proxies), rate(c.Bandwidth)}
		if c.Robustness != nil {
			row = append(row, report.Percent(c.Robustness.MeanUnserved), report.Percent(c.Robustness.WorstUnserved))
		}
		table.Add(row...)
	}
	return table
}

func (r *Result) findings() []string {
	var notes []string
	if l := r.BusiestLink; l != nil {
		notes = append(notes, fmt.Sprintf("The busiest link, from %s to %s, runs at %s of %s. All links together carry %s.",
			l.From, l.To, report.Percent(l.Utilisation), l.Capacity.Rounded(), rate(r.Bandwidth)))
	}
	const manyForOne = 10e9
	busiest := slices.MaxFunc(r.Servers, func(a, b Server) int {
		return cmp.Compare(a.Sends*float64(min(a.Proxies, 1)), b.Sends*float64(min(b.Proxies, 1)))
	})
	if r.problem.Limit == 0 && busiest.Proxies > 0 && busiest.Sends > manyForOne {
		notes = append(notes, fmt.Sprintf("The proxy at %s would send %s. Give --proxy-limit for a plan that machines can carry.", busiest.Node, rate(busiest.Sends)))
	}
	if b := r.LowerBound; b != nil {
		note := fmt.Sprintf("The lower bound for any kind of redirection is %s.", report.Count(b.Caches, "proxy", "proxies"))
		if b.Unfinished > 0 {
			note += fmt.Sprintf(" It may be loose: the search ran out of time in %s of %s. Naming more --hubs makes them smaller.", report.Int(b.Unfinished), report.Count(b.Spokes, "spoke", "spokes"))
		}
		notes = append(notes, note)
	}
	if t := r.Robustness; t != nil {
		notes = append(notes, fmt.Sprintf("In %s with slower and shared links, %s of clients went unserved on average and %s at worst.",
			report.Count(t.Trials, "trial", "trials"), report.Percent(t.MeanUnserved), report.Percent(t.WorstUnserved)))
	}
	return notes
}

// Chart draws the methods side by side if they were compared, and else the
// network with its proxies or, if that is too large, the busiest servers.
func (r *Result) Chart() chart.Chart {
	bars := chart.Bars{Series: make([]chart.BarSeries, 1)}
	add := func(name string, value int) {
		bars.Categories, bars.Series[0].Values = append(bars.Categories, name), append(bars.Series[0].Values, float64(value))
	}
	switch {
	case len(r.Comparison) > 0:
		bars.Title, bars.YLabel = "Proxies needed for "+report.Count(r.Nodes, "router", "routers"), "Proxies"
		for _, c := range r.Comparison {
			add(c.Method, c.Proxies)
		}
		add("lower bound", r.LowerBound.Caches)
	case r.Nodes > topology.MaxDrawn:
		bars.Title, bars.YLabel = "The origin and the busiest of "+r.proxies(), "Clients"
		for _, s := range r.Servers[:min(len(r.Servers), 10)] {
			add(s.Node, s.Clients)
		}
	default:
		return r.drawNetwork()
	}
	return bars
}

func (r *Result) drawNetwork() chart.Network {
	const (
		proxy, origin   = 1, 2
		inUse, nearFull = 1, 2
	)
	p := r.problem
	picture := p.net.Draw(fmt.Sprintf("%s for %s (%s)", r.proxies(), report.Count(r.Clients, "client", "clients"), r.Redirect), p.Origin)
	picture.NodeKinds, picture.LinkKinds = []string{"proxy", "origin"}, []string{"link in use", "over 80% full"}
	picture.Nodes[p.Origin].Kind = origin
	for _, v := range r.placement.caches {
		picture.Nodes[v].Kind = proxy
	}
	for a, streams := range p.loads(r.placement) {
		link := &picture.Links[arc(a).Link()]
		if p.utilisation(arc(a), streams) > 0.8 {
			link.Kind = nearFull
		} else if streams > 0 {
			link.Kind = max(link.Kind, inUse)
		}
	}
	return picture
}
