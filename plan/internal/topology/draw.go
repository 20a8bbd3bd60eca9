package topology

import (
	"math"

	"github.com/tsproxy/tsproxy/internal/study/chart"
)

// MaxDrawn is the most nodes that a picture of a network can usefully show.
const MaxDrawn = 5000

// Draw returns a picture of the network for a planner to mark up. Nodes stand
// at their coordinates if most have them, and else in rings around the centre.
func (n *Network) Draw(title string, centre int) chart.Network {
	picture := chart.Network{Title: title}
	places := n.mapLayout()
	if places == nil {
		places = n.radialLayout(centre)
	}
	for v, node := range n.Nodes {
		picture.Nodes = append(picture.Nodes, chart.Node{Label: node.Label, At: places[v]})
	}
	for _, l := range n.Links {
		picture.Links = append(picture.Links, chart.Link{A: l.A, B: l.B})
	}
	return picture
}

// mapLayout lets a node without coordinates settle among its neighbours.
func (n *Network) mapLayout() []chart.Point {
	places := make([]chart.Point, len(n.Nodes))
	var lost []int
	var anchor chart.Point
	for v, node := range n.Nodes {
		if node.X == nil || node.Y == nil {
			lost = append(lost, v)
		} else {
			places[v] = chart.Point{X: *node.X, Y: *node.Y}
			anchor = places[v]
		}
	}
	if 2*len(lost) >= len(n.Nodes) {
		return nil
	}
	incoming := n.Incoming()
	for range 50 {
		for _, v := range lost {
			// A slight pull to one place keeps a leaf from hiding under its neighbour.
			const pull = 0.15
			sum := chart.Point{X: pull * anchor.X, Y: pull * anchor.Y}
			for _, a := range incoming[v] {
				sum.X, sum.Y = sum.X+places[n.Tail(a)].X, sum.Y+places[n.Tail(a)].Y
			}
			weight := pull + float64(len(incoming[v]))
			places[v] = chart.Point{X: sum.X / weight, Y: sum.Y / weight}
		}
	}
	return places
}

// radialLayout gives each branch of a shortest-path tree a wedge in proportion
// to its leaves. Nodes out of reach hang from the centre.
func (n *Network) radialLayout(centre int) []chart.Point {
	children := make([][]int, len(n.Nodes))
	for v, a := range NewPaths(n, func(Link) float64 { return 1 }).Tree(centre) {
		if a != NoArc {
			children[n.Tail(a)] = append(children[n.Tail(a)], v)
		} else if v != centre {
			children[centre] = append(children[centre], v)
		}
	}
	turn, radius := make([]float64, len(n.Nodes)), make([]float64, len(n.Nodes))
	leaves := 0.0
	var visit func(v int)
	visit = func(v int) {
		before := leaves
		for _, child := range children[v] {
			radius[child] = radius[v] + 1
			visit(child)
		}
		leaves = max(leaves, before+1)
		turn[v] = (before + leaves) / 2
	}
	visit(centre)
	places := make([]chart.Point, len(n.Nodes))
	for v := range places {
		y, x := math.Sincos(2 * math.Pi * turn[v] / leaves)
		places[v] = chart.Point{X: radius[v] * x, Y: radius[v] * y}
	}
	return places
}
