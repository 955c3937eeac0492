package projected

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// inner holds the unknowns that leave the solution alone.
type inner struct {
	// indices has the place of each in a point. Places has the place among them of each unknown of a point, or engine.None.
	indices, places []int
	unknowns        []trust.Unknown
	// reads lists, for each column, the parameters that its mean or its level reads, in the order of their slots.
	reads  [][]int
	newton *trust.Newton
	// model has the derivatives at their present values, and spare those of a trial.
	model, spare *trust.Quadratic
	// coupled says that one acts on both a mean and a level, so that there is no closed form.
	coupled bool
	// curves has the curve along which each moves, and stated the one that the study's structure suggests.
	curves, stated []curve

	values          []float64
	location, level []float64
	slots           []int
}

// curve is the way from a value to the next. On the right one, a step of Fisher scoring ends at the closed form.
type curve int

const (
	// straight suits a gain or an offset under normal noise, and a variance.
	straight curve = iota
	// logarithmic suits a gain under lognormal noise.
	logarithmic
	// squared suits a standard deviation.
	squared
)

// Outer says of each unknown of a point whether the solution depends on it.
func Outer(l *engine.Layout) []bool {
	outer, slots := make([]bool, l.Shape.Size()), slices.Clone(l.Slots.First)
	for k, read := range l.InSolution() {
		if read {
			slots = append(slots, l.Slots.Param[k])
		}
	}
	for _, slot := range slots {
		for _, index := range l.Indices(slot) {
			outer[index] = true
		}
	}
	return outer
}

func newInner(l *engine.Layout) inner {
	in := inner{places: slices.Repeat([]int{engine.None}, l.Shape.Size()), reads: make([][]int, len(l.Columns))}
	for index, outer := range Outer(l) {
		if !outer {
			in.places[index], in.indices = len(in.indices), append(in.indices, index)
		}
	}
	count, states := len(in.indices), len(l.Study.States)
	in.unknowns, in.curves, in.stated = make([]trust.Unknown, count), make([]curve, count), make([]curve, count)
	in.values = make([]float64, count)
	shape := trust.Shape{Shared: count, Blocks: 1}
	in.model, in.spare = trust.NewQuadratic(shape), trust.NewQuadratic(shape)
	in.location, in.level = make([]float64, count), make([]float64, count)
	in.newton = trust.NewNewton(in.unknowns)
	// What no mean reads as anything else is taken for a gain, until its derivatives show otherwise.
	for k, function := range []study.Function{l.Study.Means, l.Study.Spreads} {
		for _, entry := range function.Pattern() {
			c, param := entry[0], entry[1]-states
			if param < 0 {
				continue
			}
			in.reads[c] = append(in.reads[c], param)
			for _, index := range l.Indices(l.Slots.Param[param]) {
				if place := in.places[index]; place != engine.None {
					in.coupled = in.coupled || k == 1 && !l.NoiseOnly[param]
					in.stated[place] = []curve{logarithmic, squared}[k]
				}
			}
		}
	}
	for c := range in.reads {
		slices.SortFunc(in.reads[c], func(a, b int) int { return l.Slots.Param[a] - l.Slots.Param[b] })
		in.reads[c] = slices.Compact(in.reads[c])
	}
	return in
}

// take copies the inner ones from the unknowns of a point, and marks them as fixed there.
func (in *inner) take(unknowns []trust.Unknown) {
	for place, index := range in.indices {
		in.unknowns[place], unknowns[index].Fixed = unknowns[index], true
	}
}

// project sets the inner unknowns of the point last tried to their best values, and finds the value there.
// It takes full steps along their curves. If one fails, there is no closed form, and it goes on in a trust region of logarithms.
func (p *Likelihood) project() error {
	const tolerance, mostSteps, firstRadius, leastRadius = 2e-4, 60, 3, 1e-3
	in, point, radius := &p.inner, p.tried.point, math.Inf(1)
	if in.coupled {
		radius = firstRadius
	}
	if err := p.regress(in.model); err != nil {
		return err
	}
	for range mostSteps {
		for place, index := range in.indices {
			in.values[place] = point[index]
		}
		step, decrease := in.newton.Step(in.model, in.values, radius)
		if decrease >= 0 && decrease < tolerance || radius < leastRadius {
			break
		}
		for place, u := range in.unknowns {
			along := in.curves[place]
			if u.Low >= 0 && !math.IsInf(radius, 1) {
				along = logarithmic
			}
			point[in.indices[place]] = along.move(u, in.values[place], step[place])
		}
		before := p.tried.value
		if p.regress(in.spare) == nil && p.tried.value < before {
			in.model, in.spare, radius = in.spare, in.model, max(radius, min(2*radius, firstRadius))
			continue
		}
		for place, index := range in.indices {
			point[index] = in.values[place]
		}
		if err := p.regress(in.model); err != nil {
			return err
		}
		radius = min(radius/4, firstRadius)
	}
	return nil
}

// move returns the value after a step, which is the change to first order.
func (c curve) move(u trust.Unknown, value, step float64) float64 {
	// A level falls by no more than the root of this in a step, as the last digits of a step near -value/2 mean nothing.
	const leastShare, rounding = 1e-4, 1e-12
	switch {
	case step == 0:
		return value
	case value <= 0 || c == straight:
		value += step
	case c == logarithmic:
		value *= math.Exp(step / value)
	default:
		value *= math.Sqrt(max(1+2*step/value, leastShare))
	}
	switch {
	case value < u.Low+rounding*math.Abs(u.Low):
		return u.Low
	case value > u.High-rounding*math.Abs(u.High):
		return u.High
	}
	return value
}

// regress finds the value at the point last tried, and its derivatives by the inner unknowns, along the paths as they are.
func (p *Likelihood) regress(model *trust.Quadratic) error {
	l, in, point := p.layout, &p.inner, p.tried.point
	states := len(l.Study.States)
	model.Clear()
	copy(in.curves, in.stated)
	gradient, curvature := model.Block(0)
	var signal float64
	value := p.addPriors(point, func(index int, slope, weight float64) {
		if place := in.places[index]; place != engine.None {
			gradient[place], curvature[place*(len(gradient)+1)] = slope, weight
		}
	})
	for _, e := range p.experiments {
		path, err := p.observe(point, e)
		if err != nil {
			return err
		}
		err = l.Read(path, point, false, func(v int, r *engine.Reading) {
			value += r.Term.Value
			signal += r.LocationWeight * square(r.Slope*path.Means[v])
			in.slots = in.slots[:0]
			for _, k := range in.reads[r.Column] {
				index := l.Shape.Index(e, l.Slots.Param[k])
				place := in.places[index]
				if place == engine.None {
					continue
				}
				in.slots = append(in.slots, place)
				in.location[place] = r.Slope * slopeBy(path.MeanSlopes(v), states+k)
				in.level[place] = slopeBy(path.SpreadSlopes(v), states+k)
				// The logarithm of a gain moves the location one for one.
				if effect := in.location[place] * point[index]; in.curves[place] == logarithmic && !isZeroOrOne(effect) {
					in.curves[place] = straight
				}
			}
			if slot := l.Slots.Level[r.Column]; slot != engine.None {
				place := in.places[slot]
				in.location[place], in.level[place] = 0, r.Level/(2*point[slot])
				in.slots = append(in.slots, place)
				slices.Sort(in.slots)
			}
			model.AddAt(0, r.ByLocation, r.StepWeight, in.location, in.slots)
			model.AddAt(0, r.ByLevel, r.LevelWeight, in.level, in.slots)
		})
		if err != nil {
			return err
		}
	}
	p.tried.value, p.tried.signal = value, signal
	return nil
}

// slopeBy returns the derivative by one variable.
func slopeBy(slopes flow.Slopes, variable int) float64 {
	for k, entry := range slopes.Pattern {
		if entry[1] == variable {
			return slopes.Entries[k]
		}
	}
	return 0
}

func isZeroOrOne(x float64) bool { return x == 0 || math.Abs(x-1) < 1e-6 }

// observe finds the means and levels along an experiment's path as it is, with their derivatives.
func (p *Likelihood) observe(point []float64, e int) (*flow.Path, error) {
	const perValue, perEntry = 1e-7, 1e-8
	l, path := p.layout, p.paths[e]
	if l.Shape.Local > 0 || e == p.experiments[0] {
		params, sizes := l.Binding(point, p.scale, e)
		p.flow.Means.Bind(params, sizes)
		p.flow.Spreads.Bind(params, sizes)
	}
	p.work += perValue*float64(len(path.Means)) + perEntry*float64(len(path.Grid.Node)*len(p.flow.Means.Pattern))
	return path, p.flow.Observe(path, true)
}

func square(x float64) float64 { return x * x }
