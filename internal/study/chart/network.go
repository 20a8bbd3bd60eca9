package chart

import (
	"cmp"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Network is a picture of nodes and links. Each has a kind: 0 is drawn in grey,
// and kind k stands out under the legend's name NodeKinds[k-1] or LinkKinds[k-1].
type Network struct {
	Title                string
	Nodes                []Node
	Links                []Link
	NodeKinds, LinkKinds []string
}

// Node is a dot with a label, which shows if there is room.
type Node struct {
	Label string
	At    Point
	Kind  int
}

// Link is a line between two nodes, by their indices.
type Link struct {
	A, B int
	Kind int
}

// Up to this many nodes, or marked nodes, are few enough to label.
const fewNodes = 60

// Save writes the chart to a .svg or .png file.
func (c Network) Save(path string) error {
	p := newPlot(c.Title, "", "")
	p.HideAxes()
	p.Add(c)
	var keys []key
	for i, name := range c.NodeKinds {
		keys = append(keys, key{name, []plot.Thumbnailer{&plotter.Scatter{GlyphStyle: nodeStyle(i+1, 1)}}})
	}
	for i, name := range c.LinkKinds {
		keys = append(keys, key{name, []plot.Thumbnailer{&plotter.Line{LineStyle: linkStyle(i+1, 1)}}})
	}
	return save(p, keys, path)
}

func nodeStyle(kind int, scale vg.Length) draw.GlyphStyle {
	if kind == 0 {
		return draw.GlyphStyle{Color: color.Gray{0x70}, Radius: 2.5 * scale, Shape: draw.CircleGlyph{}}
	}
	shapes := []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}}
	return draw.GlyphStyle{Color: colour(kind - 1), Radius: 2 + 4*scale, Shape: shapes[(kind-1)%len(shapes)]}
}

func linkStyle(kind int, scale vg.Length) draw.LineStyle {
	if kind == 0 {
		return draw.LineStyle{Color: color.Gray{0xb8}, Width: 0.4 + 0.4*scale}
	}
	return draw.LineStyle{Color: colour(kind + 1), Width: vg.Length(kind) * 1.3 * scale}
}

// Plot implements plot.Plotter. Marked things are drawn last, on top.
func (c Network) Plot(canvas draw.Canvas, _ *plot.Plot) {
	at := c.fit(draw.Crop(canvas, 3*margin, -3*margin, margin, -1.5*margin))
	scale := vg.Length(max(0.3, min(1, math.Sqrt(100/float64(len(c.Nodes))))))
	for _, l := range slices.SortedStableFunc(slices.Values(c.Links), func(a, b Link) int { return a.Kind - b.Kind }) {
		canvas.StrokeLines(linkStyle(l.Kind, scale), []vg.Point{at(c.Nodes[l.A]), at(c.Nodes[l.B])})
	}
	nodes := slices.SortedStableFunc(slices.Values(c.Nodes), func(a, b Node) int { return a.Kind - b.Kind })
	for _, n := range nodes {
		canvas.DrawGlyph(nodeStyle(n.Kind, scale), at(n))
	}
	style := draw.TextStyle{Color: color.Black, Font: sans(8), XAlign: draw.XCenter, Handler: plot.DefaultTextHandler}
	var taken []vg.Rectangle
	for _, n := range slices.Backward(labelled(nodes)) {
		label, gap := printable(n.Label), nodeStyle(n.Kind, scale).Radius+1
		for _, rise := range []vg.Length{gap, -gap - style.Height(label)} { // above, or else below
			foot := at(n).Add(vg.Point{Y: rise})
			if box := style.Rectangle(label).Add(foot); !overlaps(box, taken) {
				canvas.FillText(style, foot, label)
				taken = append(taken, box)
				break
			}
		}
	}
}

func overlaps(box vg.Rectangle, others []vg.Rectangle) bool {
	return slices.ContainsFunc(others, func(o vg.Rectangle) bool {
		return box.Min.X < o.Max.X && o.Min.X < box.Max.X && box.Min.Y < o.Max.Y && o.Min.Y < box.Max.Y
	})
}

// labelled drops the lowest kinds from nodes sorted by kind until few remain.
func labelled(nodes []Node) []Node {
	for len(nodes) > fewNodes {
		next, _ := slices.BinarySearchFunc(nodes, nodes[0].Kind+1, func(n Node, kind int) int { return n.Kind - kind })
		nodes = nodes[next:]
	}
	return nodes
}

// fit returns the mapping that centres the nodes in an area, undistorted.
func (c Network) fit(area draw.Canvas) func(Node) vg.Point {
	points := make(plotter.XYs, len(c.Nodes))
	for i, n := range c.Nodes {
		points[i] = n.At
	}
	left, right, bottom, top := plotter.XYRange(points)
	const tiny = 1e-9
	zoom := min(float64(area.Size().X)/cmp.Or(right-left, tiny), float64(area.Size().Y)/cmp.Or(top-bottom, tiny))
	return func(n Node) vg.Point {
		return area.Center().Add(vg.Point{X: vg.Length(zoom * (n.At.X - (left+right)/2)), Y: vg.Length(zoom * (n.At.Y - (bottom+top)/2))})
	}
}
