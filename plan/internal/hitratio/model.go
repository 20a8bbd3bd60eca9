// Package hitratio estimates the share of requests that a cache of the most
// popular titles serves in its worst week, when nobody watches a title twice and
// new titles keep arriving. It follows section 4.1 of Thouin, Coates and
// Goodwill, who give the form of the estimate but not its coefficients.
package hitratio

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Coefficients are K1 to K8 of equations 4 and 5, with natural logarithms.
type Coefficients [8]float64

// Fitted is what Fit finds with its defaults.
var Fitted = Coefficients{0.841641, 0.00105173, 0.017515, -0.000123364, 0.164804, -0.000473048, -3.79999e-06, 2.00518e-08}

// The libraries that the simulation covers.
const (
	MinTitles    = 1000
	MaxTitles    = 10_000
	MaxNewTitles = 100
)

// Library is a catalogue, and how many of its titles are new each week.
type Library struct {
	Titles    int `json:"titles"`
	NewTitles int `json:"new_titles"`
}

// terms returns what the coefficients multiply.
func (l Library) terms(cached float64) []float64 {
	x, y, z := math.Log(cached), float64(l.Titles), float64(l.NewTitles)
	return []float64{1, z, math.Log(y), z * math.Log(y), x, z * x, y * x, z * y * x}
}

// Curve is equation 3 for one library: A + B ln(cached share).
type Curve struct{ A, B float64 }

// Curve returns the estimate for a library.
func (k Coefficients) Curve(l Library) Curve {
	terms := l.terms(math.E)
	return Curve{floats.Dot(k[:4], terms[:4]), floats.Dot(k[4:], terms[4:])}
}

// Hits returns the hit ratio with a share of the library cached.
func (c Curve) Hits(cached float64) float64 { return max(0, min(1, c.A+c.B*math.Log(cached))) }

// Cached returns the share of the library that a hit ratio needs.
func (c Curve) Cached(hits float64) float64 {
	if hits <= 0 {
		return 0
	}
	return min(1, math.Exp((hits-c.A)/c.B))
}
