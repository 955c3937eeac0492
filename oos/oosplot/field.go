package oosplot

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/plot"

	"github.com/assim/assim/internal/base/member"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
)

const (
	// fewestMembers is the size from which a family reads better as an image than as curves.
	fewestMembers = 5
	snapshots     = 6
)

// Field draws as images the families of five or more states, in one experiment of a result of Assimilate, at the times of its rows.
// A family with one index has an image against time, one of its standard deviation, and one of its model error if it has any.
// A family with two has images at up to six times, with one scale of colours. Without such families there are no plots.
func Field(result *oos.Result, experiment int) ([]*plot.Plot, error) {
	in, err := inferenceOf(result)
	if err != nil {
		return nil, err
	}
	if err := checkIndex("experiment", experiment, len(in.Experiments)); err != nil {
		return nil, err
	}
	t := &in.Experiments[experiment]
	var plots []*plot.Plot
	for _, f := range familiesOf(t.States.Names) {
		switch {
		case len(f.states) < fewestMembers:
		case f.dimensions == 1:
			plots = append(plots, f.againstTime(t)...)
		case f.dimensions == 2:
			plots = append(plots, f.atSomeTimes(t.States)...)
		}
	}
	for _, p := range plots {
		if t.Experiment != "" {
			p.Title.Text += ", experiment " + t.Experiment
		}
	}
	return plots, nil
}

// family lists the states that are named as members of one, with their indices.
type family struct {
	name       string
	dimensions int
	states     []int
	indices    [][]int
}

func familiesOf(names []string) (families []*family) {
	byName := map[string]*family{}
	for state, name := range names {
		name, indices := member.Split(name)
		key := fmt.Sprint(name, " ", len(indices))
		f := byName[key]
		if f == nil {
			f = &family{name: name, dimensions: len(indices)}
			byName[key], families = f, append(families, f)
		}
		f.states, f.indices = append(f.states, state), append(f.indices, indices)
	}
	return families
}

// along returns the distinct values of one index in order, and the place of each member among them.
func (f *family) along(dimension int) (values []float64, places []int) {
	for _, indices := range f.indices {
		values = append(values, float64(indices[dimension]))
	}
	values = slices.Compact(slices.Sorted(slices.Values(values)))
	for _, indices := range f.indices {
		place, _ := slices.BinarySearch(values, float64(indices[dimension]))
		places = append(places, place)
	}
	return values, places
}

func (f *family) againstTime(t *oos.Trajectory) (plots []*plot.Plot) {
	indices, places := f.along(0)
	image := func(s *series.Series) raster {
		r := newRaster(slices.Clone(s.Times), indices)
		for k := range s.Times {
			for m, state := range f.states {
				r.set(k, places[m], s.Values.At(k, state))
			}
		}
		r.shades = shadesFor(r.values)
		return r
	}
	add := func(title string, r raster) {
		p := timePlot(t.States, 0, "")
		p.Title.Text, p.Y.Label.Text = title, "index i"
		setTimeAxis(&p.X, r.xs[0], r.xs)
		if len(r.xs) > 1 {
			p.X.Min, p.X.Max = r.xs[0], r.xs[len(r.xs)-1]
		}
		setIndexAxis(&p.Y, indices)
		p.Add(r)
		plots = append(plots, p)
	}
	name := f.name + "[i]"
	add(name, image(t.States))
	if r := image(t.StatesSD); r.varies() {
		add("standard deviation of "+name, r)
	}
	if r := image(t.ModelError); r.varies() {
		add("error in "+name+"'", r)
	}
	return plots
}

func (f *family) atSomeTimes(states *series.Series) (plots []*plot.Plot) {
	xs, columns := f.along(0)
	ys, rows := f.along(1)
	count := min(snapshots, len(states.Times))
	rasters := make([]raster, count)
	var all []float64
	for n := range rasters {
		k := int(math.Round(float64(n*(len(states.Times)-1)) / float64(max(count-1, 1))))
		rasters[n] = newRaster(xs, ys)
		values := mat.Row(nil, k, states.Values)
		for m, state := range f.states {
			rasters[n].set(columns[m], rows[m], values[state])
		}
		all = append(all, rasters[n].values...)
		p := New("index i", "index j")
		p.Title.Text = f.name + "[i,j] at time " + strconv.FormatFloat(states.Times[k], 'g', 10, 64)
		setIndexAxis(&p.X, xs)
		setIndexAxis(&p.Y, ys)
		plots = append(plots, p)
	}
	common := shadesFor(all)
	for n, r := range rasters {
		r.shades = common
		plots[n].Add(r)
	}
	return plots
}

func setIndexAxis(axis *plot.Axis, indices []float64) {
	axis.Min, axis.Max, axis.Tick.Marker = indices[0]-0.5, indices[len(indices)-1]+0.5, plot.TickerFunc(wholeTicks)
}
