package direct

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/linalg/dense"
)

// LogVolume implements [newton.Integrator].
func (e *engine) LogVolume(ctx context.Context, at *action.Point) (float64, error) {
	volumes := make([]float64, len(e.d.Chunks))
	e.system.Volumes = volumes
	_, err := e.Linearize(ctx, at, newton.Curvature{})
	e.system.Volumes = nil
	return e.factor.LogDet()/2 - floats.Sum(volumes), err
}

// Covariances implements [newton.Integrator].
func (e *engine) Covariances(ctx context.Context, visit func(side, sample int, block dense.Matrix)) error {
	samples := e.sampleOfNode()
	return e.factor.Inverse(ctx, func(side, node int, block dense.Matrix) {
		if samples[node] >= 0 {
			visit(side, samples[node], block)
		}
	})
}
