package choose

import (
	"context"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/ensemble"
	"github.com/assim/assim/internal/fit/engine/population"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/model"
)

// Engines returns the engine to use, and then any to try if that fails. The model, which may be nil, is as in evidence.Method.
// The error says why no engine can take the study.
//
// The ensemble takes simulators, what no other engine can, and what it is [ensemble.Preferred] for.
// Only where sensors are many does the action come before it.
func Engines(ctx context.Context, l *engine.Layout, m model.Model) ([]Choice, error) {
	byEnsemble, refusal := []Choice{{Method: ensemble.Method{}}}, ensemble.Method{}.Admit(l)
	_, simulated := l.Study.Field.(ensemble.Simulator)
	switch {
	case l.Study.Population != nil && simulated:
		return nil, fault.New(fault.ErrUnsupported, "random effects need equations, and the model is a simulator; give them fixed priors")
	case l.Study.Population != nil:
		if err := (population.Method{}).Admit(l); err != nil {
			return nil, err
		}
		return []Choice{{Method: population.Method{}}}, nil
	case simulated && refusal != nil:
		return nil, refusal
	case simulated:
		return byEnsemble, nil
	case refusal != nil:
		return derivativeEngines(ctx, l, m)
	}
	if len(l.Study.States) <= manyStates && (shooting.Method{}).Admit(l) == nil {
		byEnsemble = append(byEnsemble, Choice{Method: shooting.Method{}})
	}
	few := hasFewSensors(l)
	if few && ensemble.Preferred(ctx, l) {
		return byEnsemble, nil
	}
	choices, err := derivativeEngines(ctx, l, m)
	if err != nil {
		return byEnsemble, nil
	}
	// Shooting gives exact equations their exact likelihood, which is worth its cost while the states are not many.
	affordable := l.Exact() && len(l.Study.States) <= manyStates
	if !few && !affordable && choices[0].Method == (shooting.Method{}) && ensemble.Preferred(ctx, l) {
		return byEnsemble, nil
	}
	return choices, nil
}

// hasFewSensors reports whether a row has, in the mean, a value for at most two of five states.
// The action's starts guess the hidden states from the data, which then tell too little.
func hasFewSensors(l *engine.Layout) bool {
	return 5*l.Values <= 2*len(l.Study.States)*(legs(l)+len(l.Grids))
}
