package posterior

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/saved"
	"github.com/assim/assim/internal/fit/study"
)

// Saved returns what prediction needs of the fit. Amounts is as in that, and the text and the table's names are left empty.
func (p *Posterior) Saved(ctx context.Context, amounts []bool) (*saved.Fit, error) {
	f := saved.New(p.Study)
	f.Table = saved.Table{Spacing: p.Spacing, Origin: p.Study.Origin, TimeUnit: p.Study.TimeUnit}
	f.Levels, f.LevelDraws, f.Amounts = p.levelsAt(p.Mode.Point), p.levelDraws(), amounts
	f.Scale, f.Centre = slices.Clone(p.Mode.Scale), make([]float64, len(f.States))
	for _, path := range p.Mode.States {
		for x := range slices.Chunk(path, len(f.States)) {
			floats.AddScaled(f.Centre, float64(len(x))/float64(len(path)*len(p.Grids)), x)
		}
	}
	f.Estimates = append([]float64{}, p.Layout.Params(nil, p.Mode.Point, 0)...)
	for _, k := range f.Own() {
		f.Estimates[k] = 0
		for _, index := range p.Indices(p.Slots.Param[k]) {
			f.Estimates[k] += p.Mode.Point[index] / float64(len(p.Grids))
		}
	}
	p.addProbes(f)

	source, point := p, p.Mode.Point
	own := p.splitCovariances(f, f.Covariance, p.jointCovariances())
	if mixed, share := p.unseen.mixture(); mixed != nil {
		source, point = mixed, mixed.Fit.Point
		joints := p.jointCovariances()
		f.Hidden = mixed.mixIn(f, joints, share)
		own = p.splitCovariances(f, f.Hidden.Covariance, joints)
	}
	mode, err := source.lastGaussian(ctx)
	if err != nil {
		return nil, err
	}
	f.Experiments = make([]saved.Experiment, len(p.Grids))
	return f, par.For(ctx, p.workers(), len(p.Grids), func(_, e int) (err error) {
		f.Experiments[e], err = source.lastState(f, mode, point, e, own[e])
		return err
	})
}

// lastGaussian prefers the fallback, which has the whole covariance of a state, at the cube of its size for each row.
func (p *Posterior) lastGaussian(ctx context.Context) (engine.Gaussian, error) {
	const affordable = 1e9
	method, n := p.method, float64(len(p.Study.States))
	cost := n * n * n * p.Span / p.Spacing * float64(len(p.Grids))
	if fallback := p.settings.Fallback; fallback != nil && cost < affordable && fallback.Admit(p.Layout) == nil {
		method = fallback
	}
	return method.New(ctx, p.Layout).Linearise(p.Mode)
}

// addProbes spreads them along the path, and over the experiments.
func (p *Posterior) addProbes(f *saved.Fit) {
	const probes = 7
	n := len(f.States)
	for k := range probes {
		e := k * (len(p.Grids) - 1) / (probes - 1)
		node := k * (len(p.Grids[e].Times) - 1) / (probes - 1)
		f.AddProbe(p.Study, p.Grids[e].PointAt(node, p.Mode.States[e][node*n:][:n]), p.Layout.Params(nil, p.Mode.Point, e))
	}
}

func (p *Posterior) levelsAt(point []float64) saved.Levels {
	fit := *p.Mode
	fit.Point = point
	l := saved.Levels{Noise: make([]float64, len(p.Columns)), Memory: make([]float64, len(p.Columns))}
	for c := range p.Columns {
		if slot := p.Slots.Level[c]; slot != engine.None {
			l.Noise[c] = math.Sqrt(point[slot])
		}
		if slot := p.Slots.Memory[c]; slot != engine.None {
			l.Memory[c] = point[slot]
		}
	}
	for i := range p.Study.States {
		l.Intensity = append(l.Intensity, p.Intensity(&fit, i))
	}
	return l
}

// levelDraws returns those of the bands. Without them, the noise levels of exact equations get
// the quantiles of the scaled inverse χ², which makes the ranges Student's.
func (p *Posterior) levelDraws() (all []saved.Levels) {
	if len(p.draws) > 1 {
		for _, d := range p.draws {
			all = append(all, p.levelsAt(d.point))
		}
		return all
	}
	for k := 0; p.Exact() && len(p.Levels) > 0 && k < keptDraws; k++ {
		l := p.levelsAt(p.Mode.Point)
		for _, columns := range p.Levels {
			values := 0.0
			for _, c := range columns {
				values += float64(p.Columns[c].Count)
			}
			left := max(values*square(p.Freedom.Shrinkage()), 1)
			factor := math.Sqrt(values / distuv.ChiSquared{K: left}.Quantile((float64(k)+0.5)/keptDraws))
			for _, c := range columns {
				l.Noise[c] *= factor
			}
		}
		all = append(all, l)
	}
	return all
}

// ownParams describes the parameters of one experiment, given the shared ones. Both matrices are by all parameters.
type ownParams struct{ covariance, response [][]float64 }

// splitCovariances sets the covariance of the shared parameters, and returns what is left for each experiment.
func (p *Posterior) splitCovariances(f *saved.Fit, shared [][]float64, joints [][][]float64) []ownParams {
	count := len(f.Parameters)
	own := make([]ownParams, len(joints))
	for e, joint := range joints {
		for k, slot := range p.Slots.Param {
			if param := p.Params[p.places[p.Shape.Index(e, slot)]]; !p.isRandom(k) && p.leftOpen(param, joint[k][k]) {
				condition(joint, k, nil)
				if !slices.Contains(f.Held, param.Name) {
					f.Held = append(f.Held, param.Name)
				}
			}
		}
		own[e] = ownParams{joint, saved.Zeros(count, count)}
		for k := 0; e == 0 && k < count*count; k++ {
			if i, j := k/count, k%count; !f.Parameters[i].Each && !f.Parameters[j].Each {
				shared[i][j] = joint[i][j]
			}
		}
		for k, param := range f.Parameters {
			if !param.Each {
				condition(joint, k, own[e].response)
			}
		}
	}
	saved.Tidy(shared)
	return own
}

// leftOpen reports whether the data say too little of a parameter for a normal density to describe it.
// Draws along such a direction would leave the curved ridge of the likelihood, and so the data.
func (p *Posterior) leftOpen(param Param, variance float64) bool {
	const straight = 0.1 // the share of its value over which a ridge may be taken for straight
	wide := variance > square(straight*p.Mode.Point[param.Index])
	return param.remote() || math.IsInf(param.Error, 1) && (wide || variance == 0)
}

// condition turns a covariance into that for a given value of variable k.
// It also updates, unless that is nil, the regression of the others on all that were given so far.
func condition(covariance [][]float64, k int, response [][]float64) {
	pivot := slices.Clone(covariance[k])
	for i, row := range covariance {
		if gain := row[k] / pivot[k]; i != k && pivot[k] > 0 {
			floats.AddScaled(row, -gain, pivot)
			if response != nil {
				floats.AddScaled(response[i], -gain, response[k])
				response[i][k] += gain
			}
		}
		row[k] = 0
	}
	clear(covariance[k])
}

// jointCovariances returns that of all the parameters of each experiment, about the mode and over the draws of the levels.
func (p *Posterior) jointCovariances() [][][]float64 {
	slots, joints := p.Slots.Param, make([][][]float64, len(p.Grids))
	scratch := make([]float64, p.Shape.Width())
	for e := range joints {
		joints[e] = saved.Zeros(len(slots), len(slots))
		for _, d := range p.draws {
			// variance is that of a·(parameter i) + b·(parameter j).
			variance := func(i, j int, a, b float64) float64 {
				clear(scratch)
				scratch[slots[i]] += a
				scratch[slots[j]] += b
				return d.inflation * d.information.Variance(e, scratch)
			}
			deviations, shifts := make([]float64, len(slots)), make([]float64, len(slots))
			for i, slot := range slots {
				index := p.Shape.Index(e, slot)
				deviations[i], shifts[i] = math.Sqrt(variance(i, i, 1, 0)), d.point[index]-p.Mode.Point[index]
				for j := range i + 1 {
					covariance := shifts[i] * shifts[j]
					if product := deviations[i] * deviations[j]; product > 0 {
						covariance += product * (variance(i, j, 1/deviations[i], 1/deviations[j])/2 - 1)
					}
					joints[e][i][j] += covariance / float64(len(p.draws))
					joints[e][j][i] = joints[e][i][j]
				}
			}
		}
	}
	return joints
}

// lastState describes an experiment at its last row, for the levels of a point.
func (p *Posterior) lastState(f *saved.Fit, mode engine.Gaussian, point []float64, e int, params ownParams) (
	saved.Experiment, error,
) {
	g, n, own, size := p.Grids[e], len(f.States), f.Own(), f.Size()
	last := g.NodeAt(g.Times[len(g.Times)-1])
	out := saved.Experiment{
		Label: g.Experiment.Label, Start: g.Times[0], FirstInputs: append([]float64{}, g.NodeInputs(0)...),
		Time: g.Times[last], Inputs: append([]float64{}, g.NodeInputs(last)...),
		Mean: slices.Clone(p.Mode.States[e][last*n:][:n]), Response: saved.Zeros(size, len(f.Parameters)),
		Pending: saved.PendingOf(g.Ledger(last)),
	}
	values := p.Layout.Params(nil, p.Mode.Point, e)
	for _, k := range own {
		out.Mean = append(out.Mean, values[k])
	}
	out.Mean = append(out.Mean, make([]float64, size-len(out.Mean))...)
	v, err := mode.View(e, nil)
	if err != nil {
		return out, err
	}
	out.Variance = make([]float64, size)
	p.setLastResiduals(f, &out, v.Line(), e)
	states, _, err := v.Moments(point)
	if errors.Is(err, fault.ErrUnsupported) {
		out.Variance = nil
		return out, nil
	} else if err != nil {
		return out, err
	}

	// byParams has the derivative of the states and the own parameters by all parameters.
	byParams, inflation := saved.Zeros(size, len(values)), p.pathInflation(p.draws[0])
	for i := range n {
		k := len(states.Variance) - n + i
		copy(byParams[i], states.Response[k*len(values):])
		out.Variance[i] = inflation * states.Variance[k]
		if states.Shift != nil {
			out.Mean[i] += states.Shift[k]
		}
		if f.Amounts[i] {
			out.Mean[i] = max(out.Mean[i], 0)
		}
	}
	for j, k := range own {
		byParams[n+j][k] = 1
	}
	for i, slopes := range byParams {
		copy(out.Response[i], slopes)
		for _, k := range own {
			floats.AddScaled(out.Response[i], slopes[k], params.response[k])
			out.Response[i][k] = 0
		}
	}
	fromOwn := func(i, j int) (sum float64) {
		for _, k := range own {
			sum += byParams[i][k] * floats.Dot(params.covariance[k], byParams[j])
		}
		return sum
	}
	full, ok := v.(interface {
		LastCovariance(point []float64) ([]float64, error)
	})
	if !ok {
		for i := range out.Variance {
			out.Variance[i] = max(out.Variance[i]+fromOwn(i, i), 0)
		}
		return out, nil
	}
	covariance, err := full.LastCovariance(point)
	if err != nil {
		return out, err
	}
	out.Covariance = saved.Zeros(size, size)
	for i, row := range out.Covariance {
		row[i] = out.Variance[i]
		for j := range row {
			if i < n && j < n {
				row[j] = inflation * covariance[i*n+j]
			}
			row[j] += fromOwn(i, j)
		}
	}
	saved.Tidy(out.Covariance)
	out.Variance = nil
	return out, nil
}

// setLastResiduals sets what each column with a memory still holds of its last residual.
func (p *Posterior) setLastResiduals(f *saved.Fit, out *saved.Experiment, line *engine.Line, e int) {
	g, memories := p.Grids[e], f.Memories()
	for j, c := range memories {
		i := len(out.Mean) - len(memories) + j
		out.Variance[i] = square(f.Levels.Noise[c])
		for _, value := range slices.Backward(g.Values) {
			if value.Column == c && value.Side == study.Measured {
				row, _ := slices.BinarySearch(line.Times, g.Experiment.Times[value.Row])
				carry := math.Pow(f.Levels.Memory[c], float64(len(g.Experiment.Times)-1-value.Row))
				out.Mean[i] = carry * (value.Y - line.Outputs[row*len(p.Columns)+c])
				out.Variance[i] *= 1 - carry*carry
				break
			}
		}
	}
}
