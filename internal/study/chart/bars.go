package chart

import (
	"fmt"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
)

// BarSeries has one value for each category of its chart.
type BarSeries struct {
	Name   string
	Values []float64
}

// Bars is a chart with a group of bars for each category.
type Bars struct {
	Title, XLabel, YLabel string
	Categories            []string
	Series                []BarSeries
	Stacked               bool // one bar per category, the first series lowest
}

// Save writes the chart to a .svg or .png file.
func (c Bars) Save(path string) error {
	if len(c.Categories) == 0 {
		return fmt.Errorf("drawing %s: there is nothing to show", path)
	}
	p := newPlot(c.Title, c.XLabel, c.YLabel)
	lines := grid()
	lines.Vertical.Color = nil
	p.Add(lines)
	barWidth := 0.5 * width / vg.Length(len(c.Categories))
	if !c.Stacked {
		barWidth /= vg.Length(len(c.Series))
	}
	var keys []key
	var below *plotter.BarChart
	for i, s := range c.Series {
		bars, err := plotter.NewBarChart(plotter.Values(s.Values), min(barWidth, 60))
		if err != nil {
			return fmt.Errorf("drawing %q in %s: %w", s.Name, path, err)
		}
		bars.Color, bars.LineStyle.Width = colour(i), 0
		if !c.Stacked {
			bars.Offset = bars.Width * (vg.Length(i) - vg.Length(len(c.Series)-1)/2)
		} else if below != nil {
			bars.StackOn(below)
		}
		below = bars
		p.Add(bars)
		keys = append(keys, key{s.Name, []plot.Thumbnailer{bars}})
	}
	names := make([]string, len(c.Categories))
	for i, name := range c.Categories {
		names[i] = printable(name)
	}
	p.NominalX(names...)
	p.X.Min, p.X.Max = -0.5, float64(len(names))-0.5
	p.Y.Tick.Marker = roundTicks{}
	return save(p, keys, path)
}
