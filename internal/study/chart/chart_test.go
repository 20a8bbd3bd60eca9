package chart

import (
	"bytes"
	"encoding/xml"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

const awkward = "<b>R&D</b> $x$"

func charts() map[string]Chart {
	return map[string]Chart{
		"lines":   Lines{Title: "a\x01b", Series: []Series{{Name: awkward, Points: []Point{{X: 0, Y: 1}, {X: 2, Y: 3}}}, {Points: []Point{{X: 1, Y: 2}}}}},
		"network": Network{Nodes: []Node{{Label: awkward, Kind: 1}, {Label: "b", At: Point{X: 1}}}, Links: []Link{{A: 0, B: 1}}, NodeKinds: []string{"proxy"}},
		"bars":    Bars{Categories: []string{awkward, "b"}, Series: []BarSeries{{"x", []float64{1, 2}}, {"y", []float64{2, 1}}}},
	}
}

func saved(t *testing.T, c Chart, name string) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := c.Save(path); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestFormatsAndText(t *testing.T) {
	for name, c := range charts() {
		if _, err := png.Decode(bytes.NewReader(saved(t, c, "c.PNG"))); err != nil {
			t.Errorf("%s: %v", name, err)
		}
		var svg struct {
			Texts []string `xml:"g>text"`
		}
		if err := xml.Unmarshal(saved(t, c, "c.svg"), &svg); err != nil || !slices.Contains(svg.Texts, awkward) {
			t.Errorf("%s: texts %q, %v", name, svg.Texts, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	dir := t.TempDir()
	if (Lines{}).Save(filepath.Join(dir, "c.jpg")) == nil {
		t.Error("an unknown format was accepted")
	}
	if (Lines{Series: []Series{{Points: []Point{{Y: math.NaN()}}}}}).Save(filepath.Join(dir, "c.svg")) == nil {
		t.Error("NaN was drawn")
	}
}
