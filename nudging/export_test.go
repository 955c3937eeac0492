package nudging

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/noise"
)

// SumEveryRow is SensitivityMatrix without the sampling.
func (f *Fit) SumEveryRow(ctx context.Context, c noise.Correlation) (*mat.Dense, error) {
	return f.sensitivity(ctx, c, 0)
}
