package chart

import (
	"bytes"
	"fmt"
	"image/color"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	width  vg.Length = 720
	height vg.Length = 432
	margin vg.Length = 12
)

// key is one line of a legend.
type key struct {
	name   string
	sample []plot.Thumbnailer
}

// save draws the plot with its legend beside it, where it hides no data.
func save(p *plot.Plot, keys []key, path string) error {
	if err := CheckPath(path); err != nil {
		return err
	}
	canvas, err := draw.NewFormattedCanvas(width, height, strings.ToLower(filepath.Ext(path)[1:]))
	if err != nil {
		return err
	}
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	area := draw.Crop(page, margin, -margin, margin, -margin)

	legend := plot.NewLegend()
	legend.TextStyle.Font, legend.Top, legend.Left, legend.Padding = sans(10), true, true, 4
	var legendWidth vg.Length
	for _, k := range keys {
		if name := printable(k.name); name != "" {
			legend.Add(name, k.sample...)
			legendWidth = min(width/3, max(legendWidth, legend.TextStyle.Width(name)+legend.ThumbnailWidth+2*margin))
		}
	}
	p.Draw(draw.Crop(area, 0, -legendWidth, 0, 0))
	legend.Draw(draw.Crop(area, area.Size().X-legendWidth+margin, 0, 0, -3*margin))

	var picture bytes.Buffer
	if _, err := canvas.WriteTo(&picture); err != nil {
		return fmt.Errorf("drawing %s: %w", path, err)
	}
	if err := os.WriteFile(path, picture.Bytes(), 0o666); err != nil {
		return fmt.Errorf("writing the chart: %w", err)
	}
	return nil
}
