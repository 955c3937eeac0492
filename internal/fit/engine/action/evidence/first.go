package evidence

import (
	"math"

	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/variance"
	"github.com/assim/assim/internal/linalg/dense"
)

// FirstSums is what the data say of the prior on the free first states.
type FirstSums struct {
	// Sums has Fellner and Schall's for each state.
	variance.Sums
	// Score and Information are those of the log-likelihood for a move of the prior's means.
	Score, Information float64
}

// FirstSums returns them for a move along some direction of the states. It must follow Review.
func (e Explorer) FirstSums(move []float64) (FirstSums, error) {
	sums := FirstSums{Sums: variance.NewSums(len(e.sizes))}
	for _, x := range e.experiments {
		if _, err := x.linearise(false); err != nil {
			return sums, err
		}
		err := x.workspace().Engine.(newton.Integrator).Covariances(e.ctx, func(_, node int, covariance dense.Matrix) {
			if node == 0 {
				x.addFirstSums(&sums, move, covariance)
			}
		})
		x.count(1)
		x.holds = noMatrix
		if err != nil {
			return sums, err
		}
	}
	return sums, nil
}

// addFirstSums uses that, with a prior weight W and a posterior covariance Σ, the information on the mean is W - WΣW.
func (x *experiment) addFirstSums(sums *FirstSums, move []float64, covariance dense.Matrix) {
	w := x.workspace()
	weights := w.Background.Diagonal
	for a, i := range x.Free {
		miss, line, force := w.Now.Unknowns[i]-w.BackgroundMean[i], covariance.Data[i*covariance.Stride:], weights[i]*move[i]
		freedom := math.Max(0, 1-weights[i]*line[i])
		sums.Squares[i] += weights[i] * miss * miss
		sums.Freedom[i] += freedom
		sums.Score += force * miss
		sums.Information += force * move[i] * freedom
		for _, j := range x.Free[:a] {
			sums.Information -= 2 * force * line[j] * weights[j] * move[j]
		}
	}
}
