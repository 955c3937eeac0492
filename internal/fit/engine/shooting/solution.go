package shooting

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
)

// solution is Rough and Single, which shoot from the first states, and Noise, which keeps its path.
type solution struct{ *Worker }

func (s solution) Try(point []float64) (float64, error) { return s.value(point, true) }

func (s solution) value(point []float64, linearise bool) (float64, error) {
	s.trial, s.taken = append(s.trial[:0], point...), false
	_, err := s.each(func(lane *Worker, e int) (float64, error) {
		lane.Bind(point, s.fit.Scale, e)
		if s.fit.Objective == engine.Noise {
			copy(s.Paths[e].X, s.fit.States[e])
		} else if err := (solution{lane}).shoot(e, linearise); err != nil {
			return 0, err
		}
		return 0, lane.Flow.Observe(s.Paths[e], linearise)
	})
	if err != nil {
		return 0, err
	}
	if s.fit.Objective != engine.Rough {
		return s.misfit(nil)
	}
	s.squares = 0
	for _, path := range s.Paths {
		s.squares += s.roughSquares(path)
	}
	return s.concentrated(), nil
}

func (s solution) setFirstStates(e int) {
	for _, i := range s.Free {
		s.Paths[e].X[i] = s.trial[s.Shape.Index(e, s.Slots.First[i])]
	}
}

func (s solution) shoot(e int, linearise bool) error {
	s.setFirstStates(e)
	path := s.Paths[e]
	if !linearise {
		return s.Flow.Shoot(s.ctx, path, false)
	}
	return s.Flow.Solve(s.ctx, path, s.Free, &s.trialSolutions[e])
}

func (s solution) Accept(model *trust.Quadratic) error {
	s.keep()
	s.keepResponses()
	if s.fit.Objective != engine.Rough {
		s.fit.CurvedAt = slices.Clone(s.accepted)
		_, err := s.misfit(model)
		return err
	}
	s.fit.Point = s.accepted // for the slopes that bound the scales
	copy(s.fit.Scale, s.scalesOf(s.fit))
	s.Flow.Tolerance = min(s.Flow.Tolerance, s.roughTolerance(s.meanSquare()))
	for e, path := range s.Paths {
		s.focusOn(e)
		for v, value := range path.Grid.Values {
			residual, slope := s.Columns[value.Column].RoughAt(value, path.Means[v])
			s.bySlots(s.location, slope, path.MeanSlopes(v), path.Grid.Node[value.Row])
			s.addLocation(model, e, residual, 1)
		}
		s.flush(model, e)
	}
	s.concentrate(model)
	return nil
}

// keepResponses makes those of the last trial the accepted ones.
func (s solution) keepResponses() {
	if s.solved = true; s.taken {
		return
	}
	s.taken = true
	for e := range s.solutions {
		s.solutions[e], s.trialSolutions[e] = s.trialSolutions[e], s.solutions[e]
		if s.fit.Objective == engine.Noise {
			s.solutions[e] = flow.Response{}
		}
		if s.Study.Proportions != nil {
			s.expand(e)
		}
	}
}

// resumed is Single from a fit that has the value and the model of its own point, which spares a solution.
type resumed struct {
	solution
	// from is nil once another point has been tried.
	from *engine.Fit
}

// isSolved reports whether a fit has those, and whether a solution is dear.
func (w *Worker) isSolved(fit *engine.Fit) bool {
	atItsPoint := len(fit.CurvedAt) > 0 && slices.Equal(fit.Point, fit.CurvedAt)
	return fit.Objective == engine.Single && fit.Model != nil && atItsPoint && w.IsLarge()
}

func (r *resumed) Try(point []float64) (float64, error) {
	if r.from != nil && slices.Equal(point, r.from.Point) {
		return r.from.Value, nil
	}
	r.from = nil
	return r.solution.Try(point)
}

func (r *resumed) Accept(model *trust.Quadratic) error {
	if r.from == nil {
		return r.solution.Accept(model)
	}
	r.accepted = append(r.accepted[:0], r.from.Point...)
	copyCurvature(model, r.from.Model)
	for block := range model.Blocks {
		to, _ := model.Block(block)
		from, _ := r.from.Model.Block(block)
		copy(to, from)
	}
	return nil
}

func addScaled(dst []float64, factor float64, v []float64) {
	if factor == 0 {
		return
	}
	for i, x := range v[:len(dst)] {
		dst[i] += factor * x
	}
}

func (w *Worker) responseColumns() int { return len(w.Study.Params) + len(w.Free) }

// Response returns the derivative of the state at a node by the parameters and then the
// free first states, at the accepted point. An objective that finds the first states itself leaves their columns zero.
// Single shooting sets it only for a study with fixed proportions.
func (w *Worker) Response(experiment, node int) []float64 {
	size := len(w.Study.States) * w.responseColumns()
	return w.responses[experiment][node*size:][:size]
}

func (w *Worker) clearResponse(e int) {
	if w.responses[e] == nil {
		w.responses[e] = make([]float64, len(w.Paths[e].X)*w.responseColumns())
	}
	clear(w.responses[e])
}

func (w *Worker) roughSquares(path *flow.Path) (squares float64) {
	for v, value := range path.Grid.Values {
		residual, _ := w.Columns[value.Column].RoughAt(value, path.Means[v])
		squares += residual * residual
	}
	return squares
}

const (
	// roughFloor is the mean square of rough residuals that a rough integration cannot tell from zero.
	roughFloor = 1e-5
	// relaxedFloor takes away the reward for following the data much closer than the nominal noise.
	relaxedFloor = 0.3
	// matchedFloor is lower, as a path that may follow the data closely leaves little of a wrong parameter.
	matchedFloor = 0.03
)

func (w *Worker) meanSquare() float64 { return w.squares/float64(w.Values) + w.floor }

// concentrated turns the sum of squares into a log-likelihood, with a common level at its best value.
func (w *Worker) concentrated() float64 {
	return float64(w.Values)/2*math.Log(w.meanSquare()) + w.Priors(w.trial, nil)
}

// concentrate is concentrated for the derivatives of half the sum of squares.
func (w *Worker) concentrate(model *trust.Quadratic) {
	model.Scale(1 / w.meanSquare())
	w.Priors(w.trial, model)
}

// Hopeless reports whether a fit of Relaxed misses half the data's variance, or plainly more than the leader's share of it.
func (w *Worker) Hopeless(relaxed *engine.Fit, leader float64) bool {
	const plainly, most = 1.5, 0.5
	return w.Unexplained(relaxed.Value) > min(most, plainly*leader)+relaxedFloor*square(engine.NominalNoise)
}

// Unexplained returns about the share of the data's variance that is missed at a value of Rough or Relaxed.
func (w *Worker) Unexplained(value float64) float64 {
	return square(engine.NominalNoise) * math.Exp(2*value/float64(w.Values))
}

// RoughValue returns the value of Rough about the paths of any fit, and leaves Paths there.
func (w *Worker) RoughValue(fit *engine.Fit) (float64, error) {
	w.trial, w.squares, w.floor = append(w.trial[:0], fit.Point...), 0, roughFloor
	for e, path := range w.Paths {
		w.Bind(fit.Point, fit.Scale, e)
		copy(path.X, fit.States[e])
		if err := w.Flow.Observe(path, false); err != nil {
			return 0, err
		}
		w.squares += w.roughSquares(path)
	}
	return w.concentrated(), nil
}

// RoughNoise returns the RMS residual about the paths of any fit, in the columns' scatters.
func (w *Worker) RoughNoise(fit *engine.Fit) (float64, error) {
	_, err := w.RoughValue(fit)
	return engine.NominalNoise * math.Sqrt(w.meanSquare()), err
}

const (
	// maxGrowth is the growth of a perturbation beyond which single shooting loses the digits of an integration.
	maxGrowth = 1e3
	// chaoticGrowth, in each half of a path, is more than the shear of an oscillation or one outbreak gives.
	chaoticGrowth = 50
)

// Stability reports whether single shooting cannot follow the paths of a fit, and whether chaos is the cause.
func (w *Worker) Stability(fit *engine.Fit) (unstable, chaotic bool) {
	const tolerance = 1e-4 // enough for an order of magnitude
	w.Flow.Tolerance, w.Flow.Sources = tolerance, nil
	// stretch returns the most growth in any experiment, between two of the times that cut it in halves.
	stretch := func(from, to int) (most float64) {
		for e, path := range w.Paths {
			w.Bind(fit.Point, fit.Scale, e)
			copy(path.X, fit.States[e])
			legs := len(path.Grid.Times) - 1
			growth, err := w.Flow.Stretch(w.ctx, path, from*legs/2, to*legs/2)
			if err != nil {
				return 0
			}
			most = max(most, growth)
		}
		return most
	}
	unstable = stretch(0, 2) > maxGrowth
	return unstable, unstable && stretch(1, 2) > chaoticGrowth && stretch(0, 1) > chaoticGrowth
}

// lowerPaths returns the concentrated value at a point. Lower improves one experiment's path and returns its sum of squares.
func (w *Worker) lowerPaths(point []float64, lower func(experiment int) (float64, error)) (float64, error) {
	w.trial = append(w.trial[:0], point...)
	w.squares = 0
	for e := range w.Paths {
		squares, err := lower(e)
		if err != nil {
			return 0, err
		}
		w.squares += squares
	}
	return w.concentrated(), nil
}
