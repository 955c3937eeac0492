// Package posterior says how well a fit is known: intervals, bands, draws, the out-of-sample
// error of other weights, and reasons for doubt.
package posterior

import (
	"context"
	"log/slog"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/search"
)

// Posterior is a fit with its uncertainty. It never changes, so its methods may run at the same time.
type Posterior struct {
	*engine.Layout
	// Fit is what is reported. It differs from the mode of the likelihood if exact equations do as well,
	// if the mode is not typical of the posterior, or if the out-of-sample error chose another weight.
	Fit *engine.Fit
	// Params lists the parameters, with one entry for each experiment if they have a value in each.
	Params []Param
	// Curve has the out-of-sample error of several weights, and Chosen is that of Fit. The curve is empty if all equations are exact.
	Curve  []Score
	Chosen Score
	// Rivals are other minima that fit nearly as well.
	Rivals []*engine.Fit
	// Trajectories has each experiment at its own times.
	Trajectories []*Trajectory
	Doubts       []Doubt

	mode     *engine.Fit
	unknowns []trust.Unknown
	// information factors the curvature at the mode.
	information trust.Factor
	// threshold is the rise of the objective at the end of a 95% interval, and
	// inflation the factor on a variance that makes 1.96 deviations reach as far.
	threshold, inflation float64
	// shortfall is the factor by which fitting shrinks the residuals.
	shortfall float64
	// widening is the part of inflation that allows for model error which is not white.
	widening float64
	// flatness is how many times more the data swing than the mode, at most. A state may swing as much more than it seems to.
	flatness float64
	// levels lists the unknowns of the noise and of the model error.
	levels []int
	// gauges has one parameter for each direction in which parameters trade against first states.
	// Profiles hold them, which loses no fit, or they would drift with the priors on those states.
	gauges []int
	// draws stand for the posterior of the levels. If those are well known, the mode is the only one.
	draws []draw
	// saturated says that the unknowns can fit every value, so that the data say nothing of an unknown noise level.
	saturated bool
	// silent marks the states whose model error no data can see.
	silent []bool
	// adopted is nil unless the fit is that of the sampled action.
	adopted *adopted
}

// Param is one estimated value.
type Param struct {
	// Param counts the study's parameters, and Index the unknowns.
	Param, Index int
	Name         string
	// Error is the standard error, which is infinite if the data leave the value open.
	Error    float64
	Interval [2]float64

	// confounded marks one that the data see only together with others.
	confounded bool
	// jagged marks one whose profile could not be followed, so that its interval is Wald's.
	jagged bool
	// end is the fit at the closed end of the interval, if the likelihood is flat at the mode.
	end *engine.Fit
}

// remote reports whether the curvature says nothing of how the parameter moves the path, while its profile does.
func (p Param) remote() bool { return p.end != nil }

// New finds the uncertainty of the outcome of a search. If the context ends, the error
// comes with a Posterior that has the fit, and NaN for the intervals and bands that it lacks.
func New(ctx context.Context, problem *engine.Layout, outcome *start.Outcome, logger *slog.Logger) (*Posterior, error) {
	p := &Posterior{Layout: problem, mode: outcome.Best, Fit: outcome.Best}
	p.listParams()
	p.levels = p.levelIndices()
	err := p.infer(ctx, outcome, logger)
	if err != nil {
		p.Trajectories = nil
		for e := range p.Grids {
			p.Trajectories = append(p.Trajectories, p.bare(e))
		}
	}
	return p, err
}

func (p *Posterior) infer(ctx context.Context, outcome *start.Outcome, logger *slog.Logger) error {
	// A profile may come upon a better minimum. More than a few of those mean a rough likelihood, which is reported.
	const restarts = 3
	w := shooting.NewWorker(ctx, p.Layout)
	var better *engine.Fit
	for round := range restarts {
		if err := ctx.Err(); err != nil {
			return err
		}
		p.Fit = p.mode
		p.listParams()
		p.calibrate(w)
		logger.Info("profiling the likelihood", "parameters", len(p.Params))
		var err error
		if better, err = p.findIntervals(ctx); err != nil {
			return err
		}
		if better == nil || round == restarts-1 {
			break
		}
		if p.mode, err = search.Polish(ctx, p.Layout, better); err != nil {
			return err
		}
	}
	logger.Info("finding the bands")
	if err := p.findTrajectories(ctx, w); err != nil {
		return err
	}
	p.findRivals(outcome.Others)
	return p.findDoubts(w, outcome, better != nil)
}

// findTrajectories finds the bands about the mode, chooses the Fit to report, and puts them about that.
func (p *Posterior) findTrajectories(ctx context.Context, w *shooting.Worker) error {
	if _, err := w.RoughValue(p.mode); err != nil {
		return err
	}
	p.draws, p.flatness = []draw{p.drawAtMode()}, flatness(w)
	var exact *engine.Fit
	if len(p.Inexact) > 0 {
		p.dropSilentErrors()
		if err := p.drawLevels(ctx, w); err != nil {
			return err
		}
		exact = p.fitExact(w)
		p.widenIntervals(exact != nil)
	}
	all := make([]*bands, len(p.Grids))
	err := par.For(ctx, p.workers(), len(all), func(_, e int) (err error) {
		all[e], err = p.findBands(ctx, e, nil)
		return err
	})
	if err == nil && len(p.Inexact) > 0 {
		p.choose(w, exact, all)
		err = p.weigh(w)
		for k, param := range p.Params {
			value := p.Fit.Point[param.Index]
			p.Params[k].Interval = [2]float64{min(param.Interval[0], value), max(param.Interval[1], value)}
		}
	}
	if err != nil {
		return err
	}
	p.Trajectories = make([]*Trajectory, len(all))
	return par.For(ctx, p.workers(), len(all), func(_, e int) (err error) {
		p.Trajectories[e], err = p.trajectory(ctx, all[e], e, nil)
		return err
	})
}

// flatness takes a worker whose paths are observed.
func flatness(w *shooting.Worker) float64 {
	const most = 100 // for a column that the model holds constant
	means := make([][]float64, len(w.Columns))
	for _, path := range w.Paths {
		for v, value := range path.Grid.Values {
			means[value.Column] = append(means[value.Column], path.Means[v])
		}
	}
	ratio := 1.0
	for c, column := range w.Columns {
		if column.Count > 2 && column.Scatter < column.Magnitude {
			ratio = max(ratio, column.Scatter/stat.PopStdDev(means[c], nil))
		}
	}
	if !(ratio < most) {
		return most
	}
	return ratio
}

func (p *Posterior) drawAtMode() draw {
	ridge, _ := p.ridge(p.mode, 1)
	for _, param := range p.Params {
		if param.remote() {
			ridge[param.Index] = math.Inf(1)
		}
	}
	d := draw{p.mode.Point, new(trust.Factor), p.inflation}
	d.information.Set(p.mode.Model, ridge)
	return d
}

func (p *Posterior) workers() int {
	if !p.Study.Concurrent {
		return 1
	}
	return par.Workers()
}

func (p *Posterior) listParams() {
	nan := math.NaN()
	p.Params = nil
	for k, param := range p.Study.Params {
		for e, index := range p.Indices(p.Slots.Param[k]) {
			name := param.Name
			if label := p.Study.Experiments[e].Label; param.Each && label != "" {
				name += "[" + label + "]"
			}
			p.Params = append(p.Params, Param{Param: k, Index: index, Name: name, Error: nan, Interval: [2]float64{nan, nan}})
		}
	}
}

// normalQuantile bounds a 95% interval.
const normalQuantile = 1.959963984540054

// setThreshold allows for unknown levels as Student's t does, so that the intervals of a linear regression are exact.
func (p *Posterior) setThreshold(w *shooting.Worker) {
	p.threshold, p.inflation, p.shortfall = square(normalQuantile)/2, 1, 1
	values, fitted := float64(p.Values), float64(len(p.Free)*len(p.Grids))
	if p.mode.Objective == engine.Marginal {
		values, fitted = values-fitted, 0
	}
	unknownLevel := slices.Max(p.Slots.Level) != engine.None
	for _, param := range p.Params {
		if p.NoiseOnly[param.Param] {
			unknownLevel = true
		} else if !p.unknowns[param.Index].Fixed {
			fitted++
		}
	}
	if unknownLevel {
		p.saturated = values-fitted < 1
		freedom := max(values-fitted, 1)
		values = max(values, freedom)
		t := distuv.StudentsT{Sigma: 1, Nu: freedom}.Quantile(0.975)
		p.threshold, p.shortfall = values/2*math.Log1p(t*t/freedom), math.Sqrt(freedom/values)
		p.inflation = square(t / normalQuantile / p.shortfall)
	}
	if p.mode.Objective == engine.Marginal {
		// Model error that is not white leaves fewer independent values than the likelihood counts.
		p.widening = p.redundancy(w)
		p.threshold, p.inflation = p.threshold*p.widening, p.inflation*p.widening
	}
}

// Correlation returns that of two of the Params, by the curvature at the mode.
func (p *Posterior) Correlation(a, b int) float64 {
	if a == b {
		return 1
	}
	if p.unknowns == nil {
		return math.NaN()
	}
	a, b = p.Params[a].Index, p.Params[b].Index
	column := make([]float64, p.Shape.Size())
	column[a] = 1
	p.information.Solve(column)
	if column[b] == 0 {
		return 0
	}
	return min(max(column[b]/math.Sqrt(column[a])/math.Sqrt(p.information.Marginal(b)), -1), 1)
}

// rivalGap is how much worse than the best another minimum may be, beyond the threshold, and still be reported.
const rivalGap = 1

// findRivals keeps the minima that fit nearly as well, and have a parameter well outside its interval.
func (p *Posterior) findRivals(others []*engine.Fit) {
	differs := func(a, b *engine.Fit) bool {
		return slices.ContainsFunc(p.Params, func(param Param) bool {
			centre := p.mode.Point[param.Index]
			reach := centre - param.Interval[0]
			if a.Point[param.Index] > centre {
				reach = param.Interval[1] - centre
			}
			return !param.confounded && math.Abs(a.Point[param.Index]-b.Point[param.Index]) > 1.5*reach && reach > 0
		})
	}
	for _, other := range others {
		known := func(rival *engine.Fit) bool { return !differs(other, rival) }
		if other.Value < p.mode.Value+p.threshold+rivalGap && differs(other, p.mode) && !slices.ContainsFunc(p.Rivals, known) {
			p.Rivals = append(p.Rivals, other)
		}
	}
}

func square(x float64) float64 { return x * x }
