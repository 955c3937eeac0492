package likelihood

import (
	"fmt"
	"math"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/density"
	"github.com/assim/assim/internal/fit/shooting"
	"github.com/assim/assim/internal/fit/trust"
)

// Reading is an observed value beside a path.
type Reading struct {
	shooting.Value
	density.Term
	// Location and Level are those of the density. With autoregressive noise they allow for the column's last residual.
	Location, Level float64

	slope           float64 // of the location by the mean
	carry, byMemory float64 // the share of the last residual that is expected again, and its derivative
	last            float64 // that residual
}

// Read calls visit with each observed value of a path, at a point.
func (p *Problem) Read(path *shooting.Path, point []float64, modelError bool, visit func(index int, r *Reading)) error {
	var r Reading
	latest := make([]int, len(p.Columns)*min(1, len(p.memories))) // each column's last value, counted from 1
	for v, value := range path.Grid.Values {
		family := p.Columns[value.Column].family(modelError)
		r = Reading{Value: value, Level: p.Level(path, point, v)}
		r.Location, r.slope = family.Location(path.Means[v])
		if slot := p.Slots.Memory[value.Column]; slot != None {
			if earlier := latest[value.Column] - 1; earlier >= 0 {
				r.remember(point[slot], path.Grid.Values[earlier], path.Means[earlier])
			}
			latest[value.Column] = v + 1
		}
		r.Term = family.Term(value.Y, r.Location, r.Level)
		if !valid.Finite(r.Term.Value) || !valid.Finite(r.ByLevel) {
			return p.densityError(path, v, r.Level)
		}
		visit(v, &r)
	}
	return nil
}

func (r *Reading) remember(memory float64, earlier shooting.Value, mean float64) {
	rows := float64(r.Row - earlier.Row)
	r.carry, r.byMemory, r.last = math.Pow(memory, rows), rows*math.Pow(memory, rows-1), earlier.Y-mean
	r.Location += r.carry * r.last
	r.Level *= math.Sqrt(1 - r.carry*r.carry)
}

func (c *Column) family(modelError bool) density.Family {
	if modelError {
		return c.rounded
	}
	return c.exact
}

// Level returns the noise level of an observed value.
func (p *Problem) Level(path *shooting.Path, point []float64, value int) float64 {
	if slot := p.Slots.Level[path.Grid.Values[value].Column]; slot != None {
		return math.Sqrt(point[slot])
	}
	return path.Spreads[value]
}

// outsideDensity puts off its formatting, as most are those of trial steps and never read.
type outsideDensity struct {
	column            string
	time, mean, level float64
	given             bool
}

func (p *Problem) densityError(path *shooting.Path, v int, level float64) error {
	value := path.Grid.Values[v]
	column := p.Study.Columns[value.Column]
	return &outsideDensity{column.Name, path.Grid.Experiment.Times[value.Row], path.Means[v], level, column.Given}
}

func (e *outsideDensity) Error() string {
	if e.given && !(e.level > 0) {
		return fmt.Sprintf("%v: the noise level of %s is %g at t = %.12g, but must be positive; add a constant to it, or bound its parameters",
			fault.ErrNonFinite, e.column, e.level, e.time)
	}
	return fmt.Sprintf("%v: the model gives %g for %s at t = %.12g, which its noise does not allow; declare the states positive, or drop that row",
		fault.ErrNonFinite, e.mean, e.column, e.time)
}

func (e *outsideDensity) Unwrap() error { return fault.ErrNonFinite }

// misfit returns the negative log-density of the data about the paths, with the priors.
// Unless the model is nil, it adds the gradient and the Fisher information to that.
func (w *Worker) misfit(model *trust.Quadratic) (value float64, err error) {
	width := w.Shape.Width()
	var earlier []float64 // the derivative of each column's last mean
	if model != nil && len(w.memories) > 0 {
		earlier = make([]float64, len(w.Columns)*width)
	}
	for e, path := range w.Paths {
		err := w.Read(path, w.trial, false, func(v int, r *Reading) {
			value += r.Term.Value
			if model == nil {
				return
			}
			w.differentiate(e, v, r)
			if w.Slots.Memory[r.Column] != None {
				w.addMemory(r, earlier[r.Column*width:][:width])
			}
			model.Add(e, r.ByLocation, r.LocationWeight, w.location)
			model.Add(e, r.ByLevel, r.LevelWeight, w.level)
		})
		if err != nil {
			return 0, err
		}
	}
	return value + w.priors(w.trial, model), nil
}

// differentiate sets the derivatives of a reading's location and level.
func (w *Worker) differentiate(e, v int, r *Reading) {
	path := w.Paths[e]
	response := w.Response(e, path.Grid.Node[r.Row])
	w.BySlots(w.location, r.slope, path.MeanSlope(v), response)
	w.BySlots(w.level, 1, path.SpreadSlope(v), response)
	if slot := w.Slots.Level[r.Column]; slot != None {
		w.level[slot] = r.Level / (2 * w.trial[slot])
	}
}

// addMemory adds the effect of the column's last residual, whose derivative it replaces by this one's.
func (w *Worker) addMemory(r *Reading, earlier []float64) {
	for slot, slope := range w.location {
		w.location[slot], earlier[slot] = slope-r.carry*earlier[slot], slope
	}
	slot := w.Slots.Memory[r.Column]
	w.location[slot] = r.byMemory * r.last
	w.level[slot] = -r.Level * r.carry * r.byMemory / (1 - r.carry*r.carry)
}

// Residual returns the signed root of a reading's deviance, which is about standard normal for any noise.
func (p *Problem) Residual(r *Reading) float64 {
	family := p.Columns[r.Column].exact
	saturated, _ := family.Location(r.Y)
	deviance := 2 * (r.Term.Value - family.Term(r.Y, saturated, r.Level).Value)
	return math.Copysign(math.Sqrt(max(deviance, 0)), saturated-r.Location)
}
