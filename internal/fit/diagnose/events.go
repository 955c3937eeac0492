package diagnose

import "slices"

// checkThresholds names the parameters that set when an event happens, if model error moves that event too.
// Laplace's method then counts only the likeliest side of each row.
func (x *examiner) checkThresholds() {
	if x.Exact() {
		return
	}
	states := len(x.Study.States)
	isThreshold := make([]bool, len(x.Study.Params))
	for _, jump := range x.Study.Jumps {
		if jump.Edges == nil {
			continue
		}
		entries := jump.Edges.Pattern()
		if !slices.ContainsFunc(entries, func(entry [2]int) bool { return entry[1] < states }) {
			continue
		}
		for _, entry := range entries {
			if entry[1] >= states {
				isThreshold[entry[1]-states] = true
			}
		}
	}
	var names []string
	for k, param := range x.Study.Params {
		if isThreshold[k] {
			names = append(names, param.Name)
		}
	}
	if names != nil {
		x.warn(Approximate,
			"model error moves the events that depend on "+list(names)+", so the estimates may be off by about a standard error, "+
				"and their intervals may cover less than 95%",
			"state a threshold that you know, or measure more often")
	}
}
