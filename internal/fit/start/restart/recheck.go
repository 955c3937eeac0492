package restart

import (
	"context"

	"github.com/assim/assim/internal/fit/engine/action/newton"
)

// Recheck replaces the doubt after the model has changed, unless the logit is too low for a start.
// It reports whether it found a lower minimum. The iterate needs minimising again.
func (m *Multistart) Recheck(ctx context.Context, w *newton.Workspace) (escaped bool, err error) {
	if w.Weights.Logit < w.Pivot-2*BelowPivot {
		return false, nil
	}
	_, escaped, err = m.explore(ctx, w, true)
	return escaped, err
}
