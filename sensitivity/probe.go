package sensitivity

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/base/pages"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/linalg/fused"
	"github.com/assim/assim/model"
)

// Response is a fit's linear response to its data. If it is also a
// [model.Concurrent] that says so, probes run in parallel.
type Response interface {
	// Respond stores H·perturbation in dst. Both have the shape of the data.
	Respond(ctx context.Context, dst, perturbation *mat.Dense) error
}

// Probe returns the estimate from the response to each probe, with standard errors.
func (e *Estimator) Probe(ctx context.Context, r Response) (Estimate, error) {
	if err := e.checkMade(r != nil); err != nil {
		return Estimate{}, err
	}
	workers := 1
	if safe, ok := r.(model.Concurrent); ok && safe.ConcurrentSafe() {
		workers = par.Workers()
	}
	// Few probes say little of their own scatter. Stretches of time that are long
	// beside the response are nearly independent, so they stand in for more.
	blocks := max(1, min(16/e.probes, (e.rows-e.skip)/64))
	traces, penalties := mat.NewDense(e.probes, blocks, nil), mat.NewDense(e.probes, blocks, nil)
	probers, sizes := make([]*prober, workers), e.noiseSizes()
	err := par.For(ctx, workers, e.probes, func(worker, index int) error {
		if probers[worker] == nil {
			probers[worker] = newProber(e, sizes)
		}
		return probers[worker].run(ctx, r, index, traces.RawRowView(index), penalties.RawRowView(index))
	})
	if err != nil {
		return Estimate{}, err
	}
	var estimate Estimate
	estimate.Sensitivity, estimate.SensitivityError = e.meanAndError(traces)
	estimate.Penalty, estimate.PenaltyError = e.meanAndError(penalties)
	return estimate, estimate.check()
}

// meanAndError takes a row for each probe and a column for each stretch of time.
func (e *Estimator) meanAndError(parts *mat.Dense) (mean, standardError float64) {
	variance := 0.0
	for block := range parts.RawMatrix().Cols {
		m, v := stat.MeanVariance(mat.Col(nil, block, parts), nil)
		mean, variance = mean+m, variance+v
	}
	return mean / float64(e.count), math.Sqrt(variance/float64(e.probes)) / float64(e.count)
}

// noiseSizes returns a size for each column's probes, so that the error does not
// depend on the units. Unknown noise is judged by the differences between samples.
func (e *Estimator) noiseSizes() []float64 {
	sizes := make([]float64, e.columns)
	if e.covariance != nil {
		for i, v := range e.covariance.Diagonal {
			sizes[i] = math.Sqrt(v)
		}
		return sizes
	}
	last, counts := make([]float64, e.columns), make([]float64, e.columns)
	for k := range e.rows {
		for i, v := range e.obs.Values.RawRowView(k) {
			if math.IsNaN(v) {
				continue
			}
			if counts[i]++; counts[i] > 1 {
				sizes[i] += math.Abs(v - last[i])
			}
			last[i] = v
		}
	}
	for i := range sizes {
		if sizes[i] = max(sizes[i]/max(counts[i], 1), 1e-8*math.Abs(last[i])); sizes[i] == 0 {
			sizes[i] = 1
		}
	}
	return sizes
}

// prober holds one goroutine's matrices. With D the sizes and z the signs, it
// perturbs by Dz; the response is multiplied by D⁻¹z for tr H, and by WΣD⁻¹z for
// the penalty.
type prober struct {
	*Estimator
	sizes, inverses        []float64
	perturbation, response *mat.Dense
	// spread holds D⁻¹z after the correlation in time, or is nil for white noise.
	spread *mat.Dense
	ticks  []int
}

func newProber(e *Estimator, sizes []float64) *prober {
	pages.Reclaim(2 * e.rows * e.columns)
	table := func() *mat.Dense { return mat.NewDense(e.rows, e.columns, pages.Floats(e.rows*e.columns)) }
	p := &prober{Estimator: e, sizes: sizes, perturbation: table(), response: table()}
	for _, size := range sizes {
		p.inverses = append(p.inverses, 1/size)
	}
	if !e.kernel.White() {
		p.spread, p.ticks = table(), lag.Ticks(e.obs.Times, e.step)
	}
	return p
}

func (p *prober) draw(index int) {
	source := rand.NewPCG(p.seed, 0x9e3779b97f4a7c15*uint64(index+1))
	for k := range p.rows {
		perturbation := p.perturbation.RawRowView(k)
		for i, v := range p.obs.Values.RawRowView(k) {
			sign := float64(int(source.Uint64()>>63)*2 - 1)
			if math.IsNaN(v) {
				sign = 0
			}
			perturbation[i] = sign * p.sizes[i]
		}
	}
	if p.spread == nil {
		return
	}
	// The response's table is free until the fit fills it.
	for k := range p.rows {
		p.dual(p.response.RawRowView(k), k)
	}
	p.kernel.Apply(p.spread, p.response, p.ticks)
}

// dual stores row k of D⁻¹z.
func (p *prober) dual(dst []float64, k int) {
	fused.Multiply(dst, p.perturbation.RawRowView(k), p.inverses)
	fused.Multiply(dst, dst, p.inverses)
}

// run adds one probe's sums to traces and penalties, by stretch of time.
func (p *prober) run(ctx context.Context, r Response, index int, traces, penalties []float64) error {
	p.draw(index)
	if err := r.Respond(ctx, p.response, p.perturbation); err != nil {
		return err
	}
	coupled, dual := make([]float64, p.columns), make([]float64, p.columns)
	for k := p.skip; k < p.rows; k++ {
		block, response := (k-p.skip)*len(traces)/(p.rows-p.skip), p.response.RawRowView(k)
		p.dual(dual, k)
		spread := dual
		if p.spread != nil {
			spread = p.spread.RawRowView(k)
		}
		if p.covariance != nil {
			p.covariance.Apply(coupled, spread)
		}
		for i, v := range p.obs.Values.RawRowView(k) {
			if math.IsNaN(v) {
				response[i], coupled[i] = 0, 0
			}
		}
		traces[block] += floats.Dot(dual, response)
		penalties[block] += p.w.Form(coupled, response)
	}
	return nil
}
