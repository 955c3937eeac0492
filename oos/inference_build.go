package oos

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/display"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

func newInference(p *posterior.Posterior, complete bool) *Inference {
	in := &Inference{NLL: p.NLL(p.Mode), Noise: map[string]float64{}, Memory: map[string]float64{}, ModelNoise: map[string]float64{}}
	in.Values, in.displayed = p.Values, *opaque.Seal[displayed](&display.Fit{Posterior: p, Complete: complete})
	in.setCriteria(p.Estimated())
	if complete {
		in.posterior = p
	}
	for _, param := range p.Params {
		in.Intervals = append(in.Intervals, param.Interval)
	}
	for i, state := range p.Study.States[:p.Study.Visible()] {
		in.ModelNoise[state.Name] = p.Intensity(p.Mode, i)
	}
	if in.Shrinkage = map[string]float64{}; p.Effects != nil {
		for j, effect := range p.Study.Population.Effects {
			in.Shrinkage[p.Study.Params[effect.Param].Name] = p.Effects.Shrinkage[j]
		}
	}
	for e, trajectory := range p.Trajectories {
		in.Experiments = append(in.Experiments, newTrajectory(p, e, trajectory))
	}
	for _, rival := range p.Rivals {
		in.Alternatives = append(in.Alternatives, Alternative{paramsAt(p, rival), p.NLL(rival)})
	}
	in.setResiduals(p)
	return in
}

func (in *Inference) setCriteria(unknowns int) {
	k := float64(unknowns)
	in.AIC, in.BIC = 2*in.NLL+2*k, 2*in.NLL+k*math.Log(float64(in.Values))
}

// setResiduals sets the tables, the sum of squares and the noise. It needs no integration, so it is done even after a cancellation.
func (in *Inference) setResiduals(p *posterior.Posterior) {
	var firstRows []int
	in.Data, firstRows = newDataTable(p)
	in.Data.Relations = relationsOf(p.Study.Experiments)
	in.Residuals, _ = newDataTable(p)
	in.Residuals.Values.Apply(func(_, _ int, _ float64) float64 { return math.NaN() }, in.Residuals.Values)
	columns, err := p.Residuals(p.Fit)
	if err != nil {
		in.RSS = math.NaN()
	}
	for c, residuals := range columns {
		for _, r := range residuals {
			in.RSS += r.Plain * r.Plain
			in.Residuals.Values.Set(firstRows[r.Experiment]+r.Row, c, r.Standard)
		}
		name := p.Study.Columns[c].Name
		if len(residuals) == 0 {
			continue
		}
		level := residuals[0].Level
		if level > 0 && !slices.ContainsFunc(residuals, func(r engine.Residual) bool { return r.Level != level }) {
			in.Noise[name] = level
		}
		if slot := p.Slots.Memory[c]; slot != engine.None {
			in.Memory[name] = p.Fit.Point[slot]
		}
	}
}

func newDataTable(p *posterior.Posterior) (table *series.Table, firstRows []int) {
	table = &series.Table{Names: columnNames(p), Origin: p.Study.Origin, TimeUnit: p.Study.TimeUnit}
	var values []float64
	for _, e := range p.Study.Experiments {
		firstRows = append(firstRows, len(table.Times))
		table.Times, values = append(table.Times, e.Times...), append(values, e.Values...)
		if e.Label != "" {
			table.Experiments = append(table.Experiments, slices.Repeat([]string{e.Label}, len(e.Times))...)
		}
	}
	table.Values = mat.NewDense(len(table.Times), len(table.Names), values)
	return table, firstRows
}

func newTrajectory(p *posterior.Posterior, experiment int, t *posterior.Trajectory) Trajectory {
	states := func(values []float64) *series.Series { return stateSeries(p, t.Times, values) }
	outputs := func(values []float64) *series.Series { return newSeries(p, t.Times, columnNames(p), values) }
	return Trajectory{
		Experiment: p.Study.Experiments[experiment].Label, Start: p.Grids[experiment].Times[0],
		States: states(t.States), StatesSD: states(t.StateDeviations), ModelError: states(t.ModelError),
		Outputs: outputs(t.Outputs), OutputsSD: outputs(t.OutputDeviations),
	}
}

// stateSeries leaves out the hidden states. In a study without states, its Values are empty.
func stateSeries(p *posterior.Posterior, times, values []float64) *series.Series {
	all := newSeries(p, times, make([]string, len(p.Study.States)), values)
	switch all.Names = stateNames(p); len(all.Names) {
	case len(p.Study.States):
	case 0:
		all.Values = &mat.Dense{}
	default:
		all.Values = mat.DenseCopyOf(all.Values.Slice(0, len(times), 0, len(all.Names)))
	}
	return all
}

func paramsAt(p *posterior.Posterior, fit *engine.Fit) (params []model.Param) {
	for _, param := range p.Params {
		params = append(params, model.Param{Name: param.Name, Value: fit.Point[param.Index]})
	}
	return params
}

func stateNames(p *posterior.Posterior) (names []string) {
	for _, state := range p.Study.States[:p.Study.Visible()] {
		names = append(names, state.Name)
	}
	return names
}

func columnNames(p *posterior.Posterior) (names []string) {
	for _, column := range p.Study.Columns {
		names = append(names, column.Name)
	}
	return names
}
