package place

import (
	"math/rand/v2"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/units"
)

// withLineUp widens the links to carry it.
func withLineUp(p *problem, channels, limit int) *problem {
	for i := range p.net.Links {
		p.net.Links[i].Capacity += units.Bitrate(channels - 1)
	}
	p.Feed, p.Limit = channels, limit
	return plantest.Must(newProblem(p.net, p.Demand))
}

func TestLineUpsNeedNoMoreSitesThanBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	for i := range 300 {
		p := withLineUp(randomProblem(rng, 2+rng.IntN(8), rng.IntN(3)), 2+rng.IntN(4), 0)
		fewest := len(p.Clients)
		for caches := range plantest.Subsets(p.order[1:]) {
			if verify(p.net, p.Demand, p.intercepted(caches, p.Clients)) == nil {
				fewest = min(fewest, len(caches))
			}
		}
		if got := plantest.Must(newSolver(p).solve(t.Context(), method(Intercept))); len(got.caches) != fewest {
			t.Fatalf("case %d: %d sites, want %d", i, len(got.caches), fewest)
		}
	}
}

func TestEveryMethodKeepsToTheLimit(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	spread := 0
	for i := range 150 {
		channels := 1 + rng.IntN(4)
		p := withLineUp(randomProblem(rng, 2+rng.IntN(30), rng.IntN(10)), channels, channels+1+rng.IntN(15))
		s := newSolver(p)
		for _, m := range allMethods {
			for _, site := range p.describe(plantest.Must(s.solve(t.Context(), m)), false).Servers[1:] {
				// Within a cluster, each channel goes to all proxies but its holder.
				if streams := site.Clients + channels*(site.Feeds+site.Proxies-1); streams > site.Proxies*p.Limit {
					t.Fatalf("case %d, %s: %+v sends %d streams, with a limit of %d", i, m, site, streams, p.Limit)
				}
			}
		}
		clustered, best := p.intercepted(p.leastBandwidth(), p.Clients), s.found[method(Intercept)]
		if spread += len(best.caches) - len(clustered.caches); p.proxies(best) > p.proxies(clustered) {
			t.Fatalf("case %d: spreading takes %d proxies, and clusters %d", i, p.proxies(best), p.proxies(clustered))
		}
	}
	if spread == 0 {
		t.Error("no site was ever opened to relieve another")
	}
}
