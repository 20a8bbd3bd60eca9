package replicate

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/plan/internal/ilp"
)

// Plan answers the scenario.
func Plan(ctx context.Context, s Scenario) (*Result, error) {
	p, err := s.problem()
	if err != nil {
		return nil, err
	}
	return p.plan(ctx)
}

func (p *problem) plan(ctx context.Context) (r *Result, err error) {
	auto := p.Method == Auto
	if auto {
		p.Method = Exact
	}
	best, err := p.solve(ctx)
	switch over, isOver := errors.AsType[*overLimit](err); {
	case err == nil:
		r = p.describe(best)
	case auto && errors.Is(err, errTooLong):
		r, err = p.fallBack(ctx, "The exact search would take too long")
	case auto && isOver && over.key == "slots":
		r, err = p.fallBack(ctx, "The exact method does not heed --slots")
	}
	if err != nil {
		return nil, p.explain(err)
	}
	if p.Compare {
		err = p.compare(ctx, r)
	}
	return r, err
}

// fallBack answers with the greedy method, and says why and how good that is.
func (p *problem) fallBack(ctx context.Context, reason string) (*Result, error) {
	p.Method = Greedy
	best, err := p.try(ctx, Greedy)
	if err != nil {
		return nil, err
	}
	r := p.describe(best)
	note := reason + ", so this is the answer of the heuristic greedy."
	if bound := min(p.lowerBound(ctx), r.Cost); bound > 0 {
		r.LowerBound, r.Gap = bound, new(r.Cost/bound-1)
		note += fmt.Sprintf(" It is at most %s above the optimum: no placement costs less than %s.", report.Percent(*r.Gap), report.Number(bound))
	}
	r.Notes = append(r.Notes, note)
	return r, ctx.Err()
}

// solve uses CBC if the scenario asks for it, and else its method.
func (p *problem) solve(ctx context.Context) (Outcome, error) {
	if p.Wanted() {
		g, err := p.programme()
		if err != nil {
			return Outcome{}, err
		}
		solution, err := p.Run(ctx, &g.Model)
		if err != nil {
			return Outcome{}, err
		}
		if solution != nil {
			return p.judge(ctx, Outcome{Method: Method(ilp.CBC), Optimal: solution.Optimal}, g.placement(solution))
		}
	}
	return p.try(ctx, p.Method)
}

func (p *problem) try(ctx context.Context, m Method) (Outcome, error) {
	o := Outcome{Method: m, Optimal: m == Exact || m == Exhaustive}
	rng := scenario.Random(p.Seed, "originals")
	var pl placement
	var err error
	switch {
	case m == Exact && p.symmetric():
		pl = p.onRing(p.exactCount)
	case o.Optimal:
		pl, err = p.exhaustive(ctx, p.effort)
	case m == Rules && !p.symmetric():
		err = scenario.Errorf("method", "the design rules hold for a --ring whose nodes are all alike, with no origin or maximum distance; use exact or greedy")
	case m == Rules:
		pl = p.onRing(p.ruleCount)
	case m == Greedy:
		l := p.newLayout()
		err = l.greedy(ctx)
		pl = l.placement()
	case m == Fittest:
		l := p.newLayout().scatter(rng)
		o.Load, err = l.simulate(ctx, newFittest(l))
		pl = l.placement()
	case m == Renting:
		l := p.newLayout().scatter(rng)
		o.Load, err = l.simulate(ctx, newRenting(l))
		pl = l.placement()
	default:
		l := p.newLayout().scatter(rng)
		err = l.baseline(ctx, m, rng)
		pl = l.placement()
	}
	if err != nil {
		return o, err
	}
	return p.judge(ctx, o, pl)
}

// judge prices a placement and, for a comparison, plays the requests on it.
func (p *problem) judge(ctx context.Context, o Outcome, pl placement) (_ Outcome, err error) {
	if o.priced, err = p.price(pl); err != nil {
		return o, err
	}
	o.Replicas, o.Transport, o.Storage = o.priced.replicas, o.priced.transport, o.priced.storage
	o.Cost = o.Transport + p.Alpha*o.Storage
	if p.Compare && o.Load == nil {
		l := p.newLayout()
		for title, sites := range pl.sites {
			for _, v := range sites {
				l.held[title][v] = true
			}
		}
		o.Load, err = l.simulate(ctx, nil)
	}
	return o, err
}

// explain adds the remedy to a method's failure.
func (p *problem) explain(err error) error {
	if errors.Is(err, errTooLong) {
		return scenario.Errorf("method", "%w; use --method greedy, or --solver cbc", err)
	}
	if errors.Is(err, ilp.ErrInfeasible) {
		return fmt.Errorf("%w; raise --slots, --link-capacity or --max-distance, or lower --failures", err)
	}
	over, ok := errors.AsType[*overLimit](err)
	switch {
	case !ok:
		return err
	case p.Method == Greedy || over.key == "link_capacity":
		return scenario.Errorf(over.key, "the %s method %w; loosen the limits, or use --solver cbc, which keeps to all of them", p.Method, err)
	}
	return scenario.Errorf(over.key, "the %s method does not heed this limit, and %w; use --method greedy, or --solver cbc for the optimum", p.Method, err)
}

// compare runs the other methods that suit the scenario.
func (p *problem) compare(ctx context.Context, r *Result) error {
	r.Comparison = []Outcome{r.Outcome}
	for _, m := range methods {
		if m == r.Method || m == Exhaustive || m == Rules && !p.symmetric() || p.Slots == 0 && slices.Contains(fillers, m) {
			continue
		}
		o, err := p.try(ctx, m)
		switch over, isOver := errors.AsType[*overLimit](err); {
		case isOver:
			r.Notes = append(r.Notes, fmt.Sprintf("Left out: %s breaks a limit, as it %s.", m, over.how))
		case errors.Is(err, errTooLong):
			r.Notes = append(r.Notes, fmt.Sprintf("Left out: %s.", err))
		case err != nil:
			return err
		default:
			r.Comparison = append(r.Comparison, o)
		}
	}
	return nil
}
