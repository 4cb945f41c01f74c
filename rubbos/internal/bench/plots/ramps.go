package plots

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/bench/result"
)

// mix is the cases whose names share a prefix.
type mix struct{ prefix, title, file string }

func mixes() []mix {
	return []mix{{"READ", "Read-only mix", "read"}, {"SUB", "Submission mix", "submission"}}
}

func (m mix) cases(r *result.Results) []result.Name {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(r.Cases)), func(name result.Name) bool { return !strings.HasPrefix(string(name), m.prefix) })
}

func (m mix) ranIn(r *result.Results) bool { return len(m.cases(r)) > 0 }

func (m mix) rates(r *result.Results) (*plot.Plot, error) {
	return m.against(r, "Pages a second", func(s result.Step) float64 { return s.Rate })
}

func (m mix) databaseCPU(r *result.Results) (*plot.Plot, error) {
	return m.against(r, "Database CPU, % of its quota", func(s result.Step) float64 { return 100 * s.CPU.Database })
}

// against draws a value against the visitors, for the steps that each case's median run held.
func (m mix) against(r *result.Results, label string, value func(result.Step) float64) (*plot.Plot, error) {
	p := newPlot(m.title, "Visitors", label)
	p.X.Min = 0
	for i, name := range m.cases(r) {
		var points plotter.XYs
		for _, step := range r.Cases[name].Median() {
			if step.Held() {
				points = append(points, plotter.XY{X: float64(step.Visitors), Y: value(step)})
			}
		}
		if err := addSeries(p, i, string(name), points); err != nil {
			return nil, err
		}
	}
	makeRoomForLegend(p)
	return p, nil
}

func addSeries(p *plot.Plot, i int, name string, points plotter.XYs) error {
	if len(points) == 0 {
		return nil
	}
	line, marks, err := plotter.NewLinePoints(points)
	if err != nil {
		return err
	}
	line.Color, line.Width, marks.Color, marks.Shape = colour(i), 1.5, colour(i), plotutil.Shape(i)
	p.Add(line, marks)
	if name != "" {
		p.Legend.Add(name, line, marks)
	}
	return nil
}

func hitRatios(sweep []result.SweepPoint) (*plot.Plot, error) {
	p := newPlot("Read-only mix, one host", "TTL, seconds", "Hits, % of queries")
	var points plotter.XYs
	var ticks plot.ConstantTicks
	for _, point := range sweep {
		x := math.Log(point.TTLSeconds)
		points = append(points, plotter.XY{X: x, Y: 100 * point.HitRatio})
		ticks = append(ticks, plot.Tick{Value: x, Label: strconv.FormatFloat(point.TTLSeconds, 'f', -1, 64)})
	}
	p.X.Tick.Marker, p.Y.Max = ticks, 100
	return p, addSeries(p, 0, "", points)
}
