package engine

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// Residual is one observed value beside a fit.
type Residual struct {
	Experiment, Row int
	// Plain is the value less its mean, and Standard the signed root of its deviance.
	// If the value is censored, Plain is how far the mean lies on the wrong side of the limit.
	Plain, Standard float64
	Side            study.Side
	// Mean is what the column measures, and Level is that of its noise.
	Mean, Level float64
	// Diffuse says that the value only served to place the first state.
	Diffuse bool
}

// Residuals returns those of each column. It integrates nothing, so it serves any engine and outlasts a context.
func (l *Layout) Residuals(fit *Fit) ([][]Residual, error) {
	residuals := make([][]Residual, len(l.Columns))
	means, spreads := l.newObserver(l.Study.Means, fit), l.newObserver(l.Study.Spreads, fit)
	for e, g := range l.Grids {
		path := &flow.Path{Grid: g}
		rowMeans, rowSpreads := means.rows(e), spreads.rows(e)
		for _, value := range g.Values {
			entry := value.Row*len(l.Columns) + value.Column
			path.Means = append(path.Means, rowMeans[entry])
			path.Spreads = append(path.Spreads, rowSpreads[entry])
		}
		err := l.Read(path, fit.Point, !l.Exact(), func(v int, r *Reading) {
			residuals[r.Column] = append(residuals[r.Column], Residual{
				Experiment: e, Row: r.Row, Mean: path.Means[v], Side: r.Side,
				Plain: r.Side.Nearest(r.Y, path.Means[v]) - path.Means[v], Standard: l.Residual(r), Level: l.Level(path, fit.Point, v),
				Diffuse: fit.Diffuse != nil && fit.Diffuse[e][v],
			})
		})
		if err != nil {
			return nil, err
		}
	}
	return residuals, nil
}

// Lines returns each experiment at the distinct times of its rows, with NaN for the model error. It integrates nothing.
func (l *Layout) Lines(fit *Fit) (lines []*Line) {
	means := l.newObserver(l.Study.Means, fit)
	for e := range l.Grids {
		lines = append(lines, means.line(e))
	}
	return lines
}

// Line is Lines for one experiment.
func (l *Layout) Line(fit *Fit, experiment int) *Line {
	return l.newObserver(l.Study.Means, fit).line(experiment)
}

// observer evaluates a function with an output for each column along the paths of a fit.
type observer struct {
	*Layout
	function study.Evaluator
	fit      *Fit
}

func (l *Layout) newObserver(f study.Function, fit *Fit) observer {
	return observer{l, f.Evaluator(), fit}
}

// rows returns the outputs at each row of an experiment.
func (o observer) rows(e int) []float64 {
	g, n, columns := o.Grids[e], len(o.Study.States), len(o.Columns)
	params := o.Params(nil, o.fit.Point, e)
	// No derivative is taken, so any scales will do.
	o.function.Bind(params, slices.Repeat([]float64{1}, n+len(params)))
	outputs := make([]float64, len(g.Node)*columns)
	for row, node := range g.Node {
		o.function.Eval(outputs[row*columns:][:columns], g.PointOfRow(row, o.fit.States[e][node*n:][:n]))
	}
	return outputs
}

func (o observer) line(e int) *Line {
	g, n, columns := o.Grids[e], len(o.Study.States), len(o.Columns)
	line, outputs := &Line{}, o.rows(e)
	for row, t := range g.Experiment.Times {
		if row > 0 && t == g.Experiment.Times[row-1] {
			continue
		}
		line.Times = append(line.Times, t)
		line.States = append(line.States, o.fit.States[e][g.Node[row]*n:][:n]...)
		line.Outputs = append(line.Outputs, outputs[row*columns:][:columns]...)
	}
	line.ModelError = slices.Repeat([]float64{math.NaN()}, len(line.States))
	return line
}

// Exact reports whether no state has model error.
func (l *Layout) Exact() bool {
	return !slices.ContainsFunc(l.Study.States, func(s study.State) bool { return !s.Exact })
}

// LevelSlots lists the slots that describe the noise or the intensities of model error.
func (l *Layout) LevelSlots() []int {
	slots := slices.Concat(l.Slots.Level, l.Slots.Memory, l.ErrorSlots())
	for k, slot := range l.Slots.Param {
		if l.NoiseOnly[k] {
			slots = append(slots, slot)
		}
	}
	slices.Sort(slots)
	return slices.DeleteFunc(slices.Compact(slots), func(slot int) bool { return slot == None })
}
