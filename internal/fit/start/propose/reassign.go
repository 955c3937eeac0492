package propose

import (
	"context"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/start"
)

// Reassigning descends from the Leader with little leeway, which moves each event to the leg on which its threshold is met.
// A jump such as a relay's shows in no value. So the path's own nodes keep it on the leg where it began, and round off its corner.
type Reassigning struct{ *Study }

// Propose implements start.Proposer. Where model error moves the events too far for one leeway, it tries a wider one.
func (p Reassigning) Propose(ctx context.Context, a start.Attempt) (fit *engine.Fit, err error) {
	r := p.newRunner(ctx, p.layout, a)
	defer r.spend()
	for _, rows := range [...]float64{0.25, 0.5, 1} {
		r.setLeeway(rows)
		if fit, err = r.descend(a.Leader.As(engine.Marginal), reassignDescent); err == nil {
			r.setLeeway(flow.UsualLeeway)
			return r.descend(fit.As(engine.Marginal), reassignDescent)
		}
	}
	return nil, err
}

var reassignDescent = estimate.Descent{Tolerance: 0.1, MaxTrials: 20}

// setLeeway sets that of all paths.
func (r *runner) setLeeway(rows float64) {
	for _, path := range r.Paths {
		path.Leeway = rows
	}
}
