package restart

import (
	"context"

	"github.com/assim/assim/internal/fit/diagnose/doubt"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// Recheck replaces a doubt after the model has changed, unless the logit is too low for a start.
// It reports whether it found a lower minimum. The iterate needs minimising again.
func (m *Multistart) Recheck(ctx context.Context, w *newton.Workspace, before doubt.Doubt) (escaped bool, err error) {
	m.verdict = before
	if w.Weights.Logit < w.Pivot-2*problem.BelowPivot {
		return false, nil
	}
	_, escaped, err = m.explore(ctx, w, true)
	return escaped, err
}
