package engine

import (
	"fmt"
	"math"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/density"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// Reading is an observed value beside a path.
type Reading struct {
	flow.Value
	density.Term
	// Location and Level are those of the density. With autoregressive noise they allow for the column's last residual.
	Location, Level float64

	Slope           float64 // of the location by the mean
	Carry, ByMemory float64 // the share of the last residual that is expected again, and its derivative
	Last            float64 // that residual
}

// Read calls visit with each observed value of a path, at a point.
func (l *Layout) Read(path *flow.Path, point []float64, modelError bool, visit func(index int, r *Reading)) error {
	var r Reading
	latest := make([]int, len(l.Columns)*min(1, len(l.Memories))) // each column's last value, counted from 1
	var logs recentLogs
	for v := range path.Grid.Values {
		value := &path.Grid.Values[v]
		family := l.Columns[value.Column].family(modelError)
		if _, isNormal := family.(density.Normal); isNormal && l.readNormal(&r, path, point, v, &logs) {
			visit(v, &r)
			continue
		}
		r = Reading{Value: *value, Level: l.Level(path, point, v)}
		r.Location, r.Slope = family.Location(path.Means[v])
		if slot := l.Slots.Memory[value.Column]; slot != None {
			if earlier := latest[value.Column] - 1; earlier >= 0 {
				r.remember(point[slot], path.Grid.Values[earlier], path.Means[earlier])
			}
			if value.Side == study.Measured {
				latest[value.Column] = v + 1
			}
		}
		if value.Side == study.Measured {
			r.Term = family.Term(value.Y, r.Location, r.Level)
		} else {
			l.readLimit(&r, family, path.Means[v])
		}
		if l.Slots.Level[value.Column] == None {
			_, slope := l.Columns[value.Column].floored(path.Spreads[v], value.Y, path.Means[v])
			r.ByLevel, r.LevelWeight = slope*r.ByLevel, slope*slope*r.LevelWeight
		}
		if !valid.Finite(r.Term.Value) || !valid.Finite(r.ByLevel) {
			return l.densityError(path, v, r.Level)
		}
		visit(v, &r)
	}
	return nil
}

// recentLogs has the last level of some columns with its logarithm. Most keep one level through an experiment.
type recentLogs [8]struct{ level, log float64 }

// readNormal is the usual case of Read, at a third of its cost: a measured value with normal noise that has no memory,
// and a level clear of its floor. It reports whether the value is such a one.
func (l *Layout) readNormal(r *Reading, path *flow.Path, point []float64, v int, logs *recentLogs) bool {
	value, level := &path.Grid.Values[v], path.Spreads[v]
	if slot := l.Slots.Level[value.Column]; slot != None {
		level = math.Sqrt(point[slot])
	} else if !(level > farAbove*l.Columns[value.Column].Floor) {
		return false
	}
	if value.Side != study.Measured || len(l.Memories) > 0 || !(level > 0) {
		return false
	}
	recent := &logs[value.Column%len(logs)]
	if recent.level != level {
		recent.level, recent.log = level, math.Log(level)
	}
	r.Value, r.Location, r.Slope, r.Level = *value, path.Means[v], 1, level
	r.SetNormal(value.Y, r.Location, level, recent.log)
	return valid.Finite(r.Term.Value) && valid.Finite(r.ByLevel)
}

// readLimit sets the Term of a censored value.
func (l *Layout) readLimit(r *Reading, family density.Family, mean float64) {
	// A mean below this share of a limit has no use for its logarithm, as before a first dose.
	const nothing = 1e-100
	if r.Side == study.Below && l.Study.Columns[r.Column].Noise.Logarithmic() && mean < nothing*r.Y {
		r.Location, r.Slope = math.Log(r.Y)+math.Log(nothing), 0
	}
	r.Term = density.Censored(family, r.Y, r.Side, r.Location, r.Level)
}

func (r *Reading) remember(memory float64, earlier flow.Value, mean float64) {
	rows := float64(r.Row - earlier.Row)
	r.Carry, r.ByMemory, r.Last = math.Pow(memory, rows), rows*math.Pow(memory, rows-1), earlier.Y-mean
	r.Location += r.Carry * r.Last
	r.Level *= math.Sqrt(1 - r.Carry*r.Carry)
}

func (c *Column) family(modelError bool) density.Family {
	if modelError {
		return c.rounded
	}
	return c.exact
}

// Level returns the noise level of an observed value.
func (l *Layout) Level(path *flow.Path, point []float64, value int) float64 {
	column := path.Grid.Values[value].Column
	if slot := l.Slots.Level[column]; slot != None {
		return math.Sqrt(point[slot])
	}
	level, _ := l.Columns[column].floored(path.Spreads[value], path.Grid.Values[value].Y, path.Means[value])
	return level
}

// outsideDensity puts off its formatting, as most are those of trial steps and never read.
type outsideDensity struct {
	column            string
	time, mean, level float64
	given             bool
}

func (l *Layout) densityError(path *flow.Path, v int, level float64) error {
	value := path.Grid.Values[v]
	column := l.Study.Columns[value.Column]
	return &outsideDensity{column.Name, path.Grid.Experiment.Times[value.Row], path.Means[v], level, column.Given}
}

func (e *outsideDensity) Error() string {
	if e.given && !(e.level > 0) {
		return fmt.Sprintf("%v: the noise level of %s is %g at t = %.12g, but must be positive; "+
			"add a constant to it, or bound its parameters",
			fault.ErrNonFinite, e.column, e.level, e.time)
	}
	return fmt.Sprintf("%v: the model gives %g for %s at t = %.12g, which its noise does not allow; "+
		"declare the states positive, or drop that row",
		fault.ErrNonFinite, e.mean, e.column, e.time)
}

func (e *outsideDensity) Unwrap() error { return fault.ErrNonFinite }

// Residual returns the signed root of a reading's deviance, which is about standard normal for any noise.
// For a censored value it is the mean of a standard normal number on a side of the same probability.
func (l *Layout) Residual(r *Reading) float64 {
	if r.Side != study.Measured {
		_, mean := density.NormalTail(density.NormalScore(r.Term.Value))
		return float64(r.Side) * mean
	}
	if l.Study.Columns[r.Column].Noise.Kinked() {
		// The deviance would have twice the variance, so this is the normal number of the same probability.
		miss := l.Columns[r.Column].Location(r.Y) - r.Location
		return math.Copysign(density.NormalScore(math.Ln2+math.Abs(miss)/r.Level), miss)
	}
	family := l.Columns[r.Column].exact
	saturated, _ := family.Location(r.Y)
	deviance := 2 * (r.Term.Value - family.Term(r.Y, saturated, r.Level).Value)
	return math.Copysign(math.Sqrt(max(deviance, 0)), saturated-r.Location)
}

// Miss is an observed value less its prediction, on the scale of its noise's location.
type Miss struct {
	// Size is NaN if the value only serves to place the first state.
	Size float64
	// Variance is that of the prediction and the noise, or one if the equations are exact.
	Variance float64
}
