// Package cover chooses sites for a number of proxies among many networks,
// after Varadarajan et al., "Coverage-aware proxy placement for dynamic content
// management over the Internet". As in the paper, distances need be neither
// symmetric nor metric, and fewer proxies are placed if that costs less.
package cover

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

type problem struct {
	*distances
	coverage []float64 // sums to 1
	degree   []int
	proxies  int // at most
	lambda   float64
}

// cost is the paper's equation 1, with each network on its nearest proxy.
func (p *problem) cost(sites []int) float64 {
	return p.total(p.access(sites), p.pairSum(sites), len(sites))
}

func (p *problem) total(access, pairSum float64, sites int) float64 {
	return access + (1-p.lambda)*pairSum/float64(sites*sites)
}

// access is the mean distance from a host to its nearest site.
func (p *problem) access(sites []int) float64 { return floats.Dot(p.coverage, p.nearest(sites)) }

// nearest returns each network's distance from the sites.
func (p *problem) nearest(sites []int) []float64 {
	nearest := slices.Repeat([]float64{math.Inf(1)}, p.n)
	for _, site := range sites {
		lower(nearest, p.row(site))
	}
	return nearest
}

func lower(nearest, row []float64) {
	for i, d := range row {
		if d < nearest[i] {
			nearest[i] = d
		}
	}
}

// pairSum adds up the distances between the sites, both ways.
func (p *problem) pairSum(sites []int) float64 {
	sum := 0.0
	for _, from := range sites {
		row := p.row(from)
		for _, to := range sites {
			sum += row[to]
		}
	}
	return sum
}

// across is what a candidate with the given row would add to pairSum.
func (p *problem) across(sites []int, candidate int, row []float64) float64 {
	sum := 0.0
	for _, site := range sites {
		sum += row[site] + p.row(site)[candidate]
	}
	return sum
}

// accessWith is the access cost once a site with the given row is added.
func (p *problem) accessWith(nearest, row []float64) float64 {
	sum := 0.0
	for i, d := range row {
		sum += p.coverage[i] * min(d, nearest[i])
	}
	return sum
}

// better tells a real gain from rounding, on which a search could circle.
func better(cost, than float64) bool { return cost < than*(1-1e-12) }

// everyNetwork returns 0 to n-1.
func (p *problem) everyNetwork() []int {
	all := make([]int, p.n)
	for v := range all {
		all[v] = v
	}
	return all
}
