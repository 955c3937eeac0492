package search

import (
	"context"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start/initial"
)

// Sketch is initial.Path.
func Sketch(ctx context.Context, l *engine.Layout) (fit *engine.Fit, detectable []float64) {
	return initial.Path(ctx, l)
}
