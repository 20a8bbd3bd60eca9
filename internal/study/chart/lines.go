package chart

import (
	"fmt"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Point is a place on a chart.
type Point = plotter.XY

// Series is one curve. Without a name it stays out of the legend.
type Series struct {
	Name    string
	Points  []Point
	Dashed  bool
	Markers bool // a dot on each point; a series of one point always has it
	Scatter bool // dots, and no line between them
}

// Lines is a chart of curves. Its Y axis includes zero.
type Lines struct {
	Title, XLabel, YLabel string
	Series                []Series
	Remarks               []Remark
}

// A Remark is a few words, above and to the right of a point.
type Remark struct {
	At   Point
	Text string
}

// addRemarks leaves out those that would run into the one before.
func (c Lines) addRemarks(p *plot.Plot) error {
	var all plotter.XYLabels
	for _, r := range c.Remarks {
		if last := len(all.XYs) - 1; last < 0 || math.Abs(r.At.X-all.XYs[last].X) > (p.X.Max-p.X.Min)/10 || math.Abs(r.At.Y-all.XYs[last].Y) > (p.Y.Max-p.Y.Min)/25 {
			all.XYs, all.Labels = append(all.XYs, r.At), append(all.Labels, printable(r.Text))
		}
	}
	labels, err := plotter.NewLabels(all)
	if err != nil || len(all.XYs) == 0 {
		return err
	}
	for i := range labels.TextStyle {
		labels.TextStyle[i].Font, labels.TextStyle[i].Color = sans(9), colour(0)
	}
	labels.Offset = vg.Point{X: 3, Y: 4}
	p.Add(labels)
	return nil
}

// Save writes the chart to a .svg or .png file.
func (c Lines) Save(path string) error {
	p := newPlot(c.Title, c.XLabel, c.YLabel)
	p.Add(grid())
	var keys []key
	for i, s := range c.Series {
		line, dots, err := plotter.NewLinePoints(plotter.XYs(s.Points))
		if err != nil {
			return fmt.Errorf("drawing %q in %s: %w", s.Name, path, err)
		}
		line.Color, line.Width = colour(i), 1.6
		dots.Color, dots.Shape, dots.Radius = colour(i), draw.CircleGlyph{}, 2.5
		if s.Dashed {
			line.Dashes = []vg.Length{5, 3}
		}
		k := key{name: s.Name}
		if len(s.Points) <= 1 {
			dots.Radius = 4.5
		} else if !s.Scatter {
			p.Add(line)
			k.sample = append(k.sample, line)
		}
		if s.Markers || s.Scatter || len(s.Points) == 1 {
			p.Add(dots)
			k.sample = append(k.sample, dots)
		}
		keys = append(keys, k)
	}
	p.Y.Min = min(p.Y.Min, 0)
	if err := c.addRemarks(p); err != nil {
		return fmt.Errorf("drawing %s: %w", path, err)
	}
	p.X.Tick.Marker, p.Y.Tick.Marker = roundTicks{}, roundTicks{}
	return save(p, keys, path)
}

// roundTicks marks an axis at multiples of 1, 2 or 5 times a power of ten.
type roundTicks struct{}

func (roundTicks) Ticks(low, high float64) []plot.Tick {
	const most = 9
	power := math.Pow(10, math.Floor(math.Log10((high-low)/most)))
	step := 10 * power
	for _, factor := range []float64{5, 2, 1} {
		if (high-low)/(factor*power) <= most {
			step = factor * power
		}
	}
	var ticks []plot.Tick
	for i := range most + 1 {
		if value := (math.Ceil(low/step) + float64(i)) * step; value <= high+step/1e6 {
			ticks = append(ticks, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'g', 10, 64)})
		}
	}
	return ticks
}
