package ensemble

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/engine"
)

// FirstMoments returns the mean and the covariance of a fit's first members.
func FirstMoments(fit *engine.Fit) (mean, covariance *mat.Dense) {
	t, n := fit.Tuning.(*Tuning), len(fit.Scale)
	var anomalies mat.Dense
	anomalies.Mul(mat.NewDiagDense(n, t.prior.spread), mat.NewDense(n, t.draws.members, t.draws.first.Data))
	covariance = new(mat.Dense)
	covariance.Mul(&anomalies, anomalies.T())
	covariance.Scale(1/float64(t.draws.members-1), covariance)
	return mat.NewDense(n, 1, slices.Clone(t.prior.centre)), covariance
}
