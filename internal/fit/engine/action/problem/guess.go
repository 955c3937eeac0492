package problem

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/deriv"
)

// Prepare completes a problem whose other fields are set and checked.
func (p *Problem) Prepare() error {
	p.guard = new(sync.Mutex)
	means := p.summarise()
	if p.Guess == nil {
		if err := p.guessFromData(means); err != nil {
			return err
		}
	}
	return p.FindPivot()
}

// FromData returns the problem as it would be without the user's guess. The caller must be Exclusive.
func (p *Problem) FromData() (*Problem, error) {
	cold := *p
	cold.Count, cold.Spread = 0, 0
	return &cold, cold.guessFromData(cold.summarise())
}

func (p *Problem) guessFromData(means []float64) error {
	p.Guessed = true
	filled := slices.Clone(p.Values)
	FillGaps(filled, p.Times, means)
	if p.Select != nil {
		p.guessSelected(filled, means)
	} else if err := p.guessByInversion(filled, means); err != nil {
		return err
	}
	p.enterDomain()
	return nil
}

// enterDomain bridges the states of the guess at which the model is not finite, as
// when noise takes a value under a root below zero. If it is nowhere finite, hidden
// components are tried with the other sign.
func (p *Problem) enterDomain() {
	field, f := p.FieldAt(p.Unknowns()).Eval, make([]float64, p.Dim)
	if field == nil {
		return
	}
	outside := func(k int) bool {
		field(f, p.Times[k], row(p.Guess, k, p.Dim))
		return slices.ContainsFunc(f, valid.NotFinite)
	}
	for attempt := range 2 {
		var rows []int
		for k := range p.Times {
			if outside(k) {
				rows = append(rows, k)
			}
		}
		if len(rows) < len(p.Times) {
			for _, k := range rows {
				floats.Scale(math.NaN(), row(p.Guess, k, p.Dim))
			}
			if rows != nil {
				FillGaps(p.Guess, p.Times, f)
			}
			return
		}
		for i := 0; attempt == 0 && p.Select != nil && i < p.Dim; i++ {
			if slices.Contains(p.Select, i) {
				continue
			}
			for k := range p.Times {
				p.Guess[k*p.Dim+i] *= -1
			}
		}
	}
}

// summarise sets Count and Spread, and returns the mean of each column. A column
// without values gets the mean of all.
func (p *Problem) summarise() []float64 {
	means, counts := make([]float64, p.Outputs), make([]int, p.Outputs)
	for k := range p.Times {
		for i, v := range row(p.Values, k, p.Outputs) {
			if !math.IsNaN(v) {
				means[i] += v
				counts[i]++
				p.Count++
			}
		}
	}
	overall := floats.Sum(means) / float64(p.Count)
	for i, count := range counts {
		means[i] /= float64(count)
		if count == 0 {
			means[i] = overall
		}
	}
	for k := range p.Times {
		for i, v := range row(p.Values, k, p.Outputs) {
			if !math.IsNaN(v) {
				p.Spread += p.R.Diagonal[i] * (v - means[i]) * (v - means[i]) / float64(p.Count)
			}
		}
	}
	return means
}

// FillGaps replaces each NaN in rows of values by linear interpolation in time, or
// by the nearest value at the ends. An empty column takes its fallback.
func FillGaps(values, times, fallback []float64) {
	columns := len(fallback)
	last := slices.Repeat([]int{-1}, columns)
	for k, t := range times {
		for i, v := range row(values, k, columns) {
			if math.IsNaN(v) {
				continue
			}
			for gap := last[i] + 1; gap < k; gap++ {
				values[gap*columns+i] = v
				if from := last[i]; from >= 0 {
					values[gap*columns+i] += (values[from*columns+i] - v) * (t - times[gap]) / (t - times[from])
				}
			}
			last[i] = k
		}
	}
	for i, from := range last {
		v := fallback[i]
		if from >= 0 {
			v = values[from*columns+i]
		}
		for gap := from + 1; gap < len(times); gap++ {
			values[gap*columns+i] = v
		}
	}
}

// Interpolate returns the states at other increasing times, by straight lines between
// the given ones and constant beyond them.
func Interpolate(times, states, at []float64) []float64 {
	dim, k := len(states)/len(times), 0
	result := make([]float64, len(at)*dim)
	for node, t := range at {
		for k+1 < len(times) && times[k+1] <= t {
			k++
		}
		x := row(result, node, dim)
		copy(x, row(states, k, dim))
		if k+1 < len(times) && t > times[k] {
			share := (t - times[k]) / (times[k+1] - times[k])
			for i, next := range row(states, k+1, dim) {
				x[i] += share * (next - x[i])
			}
		}
	}
	return result
}

// GuessOn returns the first guess as unknowns on a mesh.
func (p *Problem) GuessOn(mesh *Mesh) []float64 {
	times, states := p.Times, p.Guess
	if !p.Guessed {
		times, states = p.GivenTimes, p.GivenStates
	}
	return append(Interpolate(times, states, mesh.Times), p.Unknowns()...)
}

// guessSelected starts observed components on the data, and hidden ones at the
// background or else the data's mean.
func (p *Problem) guessSelected(filled, means []float64) {
	base := p.BackgroundMean
	if base == nil {
		base = slices.Repeat([]float64{floats.Sum(means) / float64(len(means))}, p.Dim)
	}
	p.Guess = slices.Repeat(base, len(p.Times))
	for k := range p.Times {
		for i, component := range p.Select {
			p.Guess[k*p.Dim+component] = filled[k*p.Outputs+i]
		}
	}
}

// guessByInversion moves a constant state, at each time, to the nearest one that
// gives the observed values.
func (p *Problem) guessByInversion(filled, means []float64) error {
	base := p.constantGuess(filled, means)
	p.Guess = slices.Repeat(base, len(p.Times))
	plan, err := p.sensorPlan()
	if err != nil {
		return err
	}
	sensor, pattern := plan.NewEvaluator(), plan.Pattern()
	slopes, norms := make([]float64, len(pattern)), make([]float64, p.Outputs)
	residual, step, trial := make([]float64, p.Outputs), make([]float64, p.Dim), make([]float64, p.Dim)
	for k, t := range p.Times {
		x, target := row(p.Guess, k, p.Dim), row(filled, k, p.Outputs)
		misfit := func(x []float64) float64 {
			sensor.Eval(residual, t, x)
			floats.SubTo(residual, target, residual)
			return p.R.Form(residual, residual)
		}
		// Half the data's spread is mostly signal, so a rough match is enough.
		const rounds, halvings, closeEnough = 8, 12, 1e-3
		now := misfit(x)
		for round := 0; round < rounds && now > closeEnough*p.Spread; round++ {
			sensor.Jacobian(slopes, t, x)
			clear(norms)
			clear(step)
			for e, at := range pattern {
				norms[at[0]] += slopes[e] * slopes[e]
			}
			for e, at := range pattern {
				if norms[at[0]] > 0 {
					step[at[1]] += slopes[e] * residual[at[0]] / norms[at[0]]
				}
			}
			next := math.Inf(1)
			for halving := 0; halving < halvings && !(next < now); halving++ {
				next = misfit(floats.AddScaledTo(trial, x, math.Ldexp(1, -halving), step))
			}
			if !(next < now) {
				break
			}
			now = next
			copy(x, trial)
		}
	}
	return nil
}

// constantGuess returns the background, or the best of a few states with equal
// components. Zero is not among them, as observers are often flat or singular there.
func (p *Problem) constantGuess(filled, means []float64) []float64 {
	if p.BackgroundMean != nil {
		return p.BackgroundMean
	}
	size := floats.Norm(filled, 2) / math.Sqrt(float64(len(filled)))
	output, best, least := make([]float64, p.Outputs), 1.0, math.Inf(1)
	for _, level := range []float64{size, size / 4, math.Sqrt(size), 1, 0.5, -size} {
		p.Observer.Eval(output, p.Times[0], slices.Repeat([]float64{level}, p.Dim))
		if misfit := floats.Distance(output, means, 2); level != 0 && misfit < 0.9*least {
			best, least = level, misfit
		}
	}
	return slices.Repeat([]float64{best}, p.Dim)
}

func (p *Problem) sensorPlan() (*deriv.Plan, error) {
	times, states := thin(p.Times, p.Guess, p.Dim, 8)
	return deriv.NewPlan(p.Observer, deriv.Settings{Times: times, States: states, Scale: p.TypicalSizes(p.Guess)})
}

// FindPivot balances βΔt·R·C² against Q/Δt, in the geometric mean over outputs. It must follow a change of R or Q.
func (p *Problem) FindPivot() error {
	reach := make([]float64, p.Outputs)                                  // the diagonal of C Q⁻¹ Cᵀ
	plain, least := make([]float64, p.Outputs), slices.Min(p.Q.Diagonal) // that of C Cᵀ
	for i, component := range p.Select {
		reach[i], plain[i] = 1/p.Q.Diagonal[component], 1
	}
	if p.Select == nil {
		plan, err := p.sensorPlan()
		if err != nil {
			return err
		}
		sensor, slopes := plan.NewEvaluator(), make([]float64, len(plan.Pattern()))
		times, states := thin(p.Times, p.Guess, p.Dim, 64)
		for k, t := range times {
			sensor.Jacobian(slopes, t, row(states, k, p.Dim))
			for e, at := range plan.Pattern() {
				reach[at[0]] += slopes[e] * slopes[e] / p.Q.Diagonal[at[1]] / float64(len(times))
				plain[at[0]] += slopes[e] * slopes[e] / float64(len(times))
			}
		}
	}
	sum, loosest, count := 0.0, 0.0, 0.0
	for i, v := range reach {
		if !valid.Finite(v) {
			return fault.New(fault.ErrNonFinite,
				"the observer returns NaN or infinity near the first guess; check it, or give a Guess inside its domain")
		}
		if v > 0 {
			sum += math.Log(p.R.Diagonal[i] * v)
			loosest += math.Log(p.R.Diagonal[i] * (plain[i] / least))
			count++
		}
	}
	if count == 0 {
		return fault.Input("the observer's outputs do not change with the state at the first guess; check it, or give a Guess")
	}
	p.Pivot, p.slack = -sum/count-2*math.Log(p.Step), max(0, (loosest-sum)/count)
	return nil
}
