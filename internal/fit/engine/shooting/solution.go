package shooting

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
)

// solution is Rough and Single, which shoot from the first states, and Noise, which keeps its path.
type solution struct{ *Worker }

func (s solution) Try(point []float64) (float64, error) { return s.value(point, true) }

func (s solution) value(point []float64, linearise bool) (float64, error) {
	s.trial = append(s.trial[:0], point...)
	for e, path := range s.Paths {
		s.Bind(point, s.fit.Scale, e)
		if s.fit.Objective == engine.Noise {
			copy(path.X, s.fit.States[e])
		} else if err := s.shoot(e, linearise); err != nil {
			return 0, err
		}
		if err := s.Flow.Observe(path, linearise); err != nil {
			return 0, err
		}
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

func (s solution) shoot(e int, linearise bool) error {
	for _, i := range s.Free {
		s.Paths[e].X[i] = s.trial[s.Shape.Index(e, s.Slots.First[i])]
	}
	return s.Flow.Shoot(s.ctx, s.Paths[e], linearise)
}

func (s solution) Accept(model *trust.Quadratic) error {
	s.keep()
	for e, path := range s.Paths {
		s.clearResponse(e)
		if s.fit.Objective != engine.Noise {
			s.compose(e, path)
		}
	}
	if s.fit.Objective != engine.Rough {
		_, err := s.misfit(model)
		return err
	}
	s.fit.Point = s.accepted // for the slopes that bound the scales
	copy(s.fit.Scale, s.scalesOf(s.fit))
	s.Flow.Tolerance = min(s.Flow.Tolerance, s.roughTolerance(s.meanSquare()))
	for e, path := range s.Paths {
		for v, value := range path.Grid.Values {
			residual, slope := s.Columns[value.Column].Rough(value.Y, path.Means[v])
			s.BySlots(s.location, slope, path.MeanSlope(v), s.Response(e, path.Grid.Node[value.Row]))
			model.Add(e, residual, 1, s.location)
		}
	}
	s.concentrate(model)
	return nil
}

// compose multiplies the legs' derivatives into the response.
func (s solution) compose(e int, path *flow.Path) {
	n, params, columns := path.Dim, len(s.Study.Params), s.responseColumns()
	for k, i := range s.Free {
		s.Response(e, 0)[i*columns+params+k] = 1
	}
	for node := range path.Grid.Times {
		response, jacobian := s.Response(e, node), path.Jacobian(node)
		for i := range n {
			row, slopes := response[i*columns:][:columns], jacobian[i*path.Width:][:path.Width]
			copy(row, slopes[n:])
			for j := 0; node > 0 && j < n; j++ {
				addScaled(row, slopes[j], s.Response(e, node-1)[j*columns:])
			}
		}
	}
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

// BySlots sets dst to a multiple of the total derivative by slots, given the partial one by states and parameters.
func (w *Worker) BySlots(dst []float64, factor float64, partial, response []float64) {
	clear(dst)
	n, params, columns := len(w.Study.States), w.Slots.Param, w.responseColumns()
	for j, slope := range partial {
		switch {
		case slope == 0:
		case j >= n:
			dst[params[j-n]] += factor * slope
		default:
			row, weight := response[j*columns:][:columns], factor*slope
			for k, slot := range params {
				dst[slot] += weight * row[k]
			}
			for k, i := range w.Free {
				dst[w.Slots.First[i]] += weight * row[len(params)+k]
			}
		}
	}
}

func (w *Worker) roughSquares(path *flow.Path) (squares float64) {
	for v, value := range path.Grid.Values {
		residual, _ := w.Columns[value.Column].Rough(value.Y, path.Means[v])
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

// concentrate does the same for the derivatives of half that sum.
func (w *Worker) concentrate(model *trust.Quadratic) {
	model.Scale(1 / w.meanSquare())
	w.Priors(w.trial, model)
}

// Hopeless reports whether a fit of Relaxed misses by half the data's variance, or by plainly more than a fit with the value of Rough, if there is one.
func (w *Worker) Hopeless(relaxed, rough *engine.Fit) bool {
	const plainly = 1.5
	most := 0.5
	if rough != nil {
		most = min(most, plainly*w.Unexplained(rough))
	}
	return w.Unexplained(relaxed) > most+relaxedFloor*square(engine.NominalNoise)
}

// Unexplained returns about the share of the data's variance that a fit of Rough or Relaxed misses.
func (w *Worker) Unexplained(fit *engine.Fit) float64 {
	return square(engine.NominalNoise) * math.Exp(2*fit.Value/float64(w.Values))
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

// Growth returns the most that a change of a first state grows, in scales, by the derivatives last found along Paths.
// It takes the legs between two shares of their number.
func (w *Worker) Growth(fit *engine.Fit, from, to float64) (growth float64) {
	n := len(fit.Scale)
	change, next := make([]float64, n), make([]float64, n)
	for _, path := range w.Paths {
		for i, scale := range fit.Scale {
			// Unequal shares, so that no symmetry hides a mode.
			change[i] = scale * math.Sin(float64(i*i+1))
		}
		legs := float64(len(path.Grid.Times) - 1)
		for leg := 1 + int(from*legs); leg <= int(to*legs) && growth < 1e100; leg++ {
			for i, scale := range fit.Scale {
				next[i] = floats.Dot(path.Jacobian(leg)[i*path.Width:][:n], change)
				growth = max(growth, math.Abs(next[i])/scale)
			}
			change, next = next, change
		}
	}
	return growth
}
