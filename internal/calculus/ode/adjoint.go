package ode

// Tape holds the derivatives of f at the stages of accepted steps, over any number of legs. [Integrator.Pull] goes back over it
// by the discrete adjoint (Hager; Sandu), which gives the exact gradient of the steps that were taken.
// Its cost does not grow with the number of parameters. The zero value is ready for use.
type Tape struct {
	steps   []tapedStep
	entries []float64
	// Broken says that a step could not be recorded: it met a threshold, or there was no more room.
	Broken bool
}

type tapedStep struct {
	h     float64
	stiff bool
	first int // of its entries
}

// maxTaped bounds the entries of a tape to 256 MB.
const maxTaped = 1 << 25

// Reset empties the tape.
func (t *Tape) Reset() { t.steps, t.entries, t.Broken = t.steps[:0], t.entries[:0], false }

// Len counts the steps on the tape.
func (t *Tape) Len() int { return len(t.steps) }

// record adds the step in hand.
func (t *Tape) record(in *Integrator, st step) {
	if t.Broken = t.Broken || st.rule == crossingRule || in.sliding > 0 || len(t.entries) > maxTaped; t.Broken {
		return
	}
	t.steps = append(t.steps, tapedStep{st.h, st.stiff(), len(t.entries)})
	add := func(p *point, node float64) {
		if !p.linearised {
			in.evaluate(p, st.s+node*st.h, true)
		}
		t.entries = append(t.entries, p.entries...)
	}
	if !st.stiff() {
		for i, p := range in.explicit.points[:stages-1] {
			add(p, explicitNodes[i])
		}
		return
	}
	for k, p := range in.radau.points {
		// The inner nodes were last evaluated before Newton's last correction.
		for i := 0; !p.linearised && i < in.dim; i++ {
			p.x[i] = in.start.x[i] + in.radau.increments[i][k]
		}
		add(p, radauNodes[k])
	}
}

// Pull takes the gradient of some function by the state after the steps from first up to end, and makes it that by the state
// before them. It adds the gradient by the parameters to byParams. The tape must be of a system with the same pattern.
func (in *Integrator) Pull(t *Tape, first, end int, byState, byParams []float64) error {
	size := len(in.system.Pattern)
	for k := end - 1; k >= first; k-- {
		st := t.steps[k]
		stage := func(i int) []float64 { return t.entries[st.first+i*size:][:size] }
		if !st.stiff {
			in.pullExplicit(stage, st.h, byState, byParams)
		} else if !in.pullRadau(stage, st.h, byState, byParams) {
			return errOverflow
		}
	}
	if !allFinite(byState) || !allFinite(byParams) {
		return errOverflow
	}
	return nil
}

// pullExplicit goes back over the stages of the explicit pair, whose room it borrows.
func (in *Integrator) pullExplicit(stage func(int) []float64, h float64, byState, byParams []float64) {
	const last = stages - 1
	var byStage [stages][]float64 // the gradient by the state at each
	for i := 1; i < last; i++ {
		byStage[i] = in.explicit.points[i].f
	}
	byStage[0], byStage[last] = in.unlifted, byState
	bySlope := in.explicit.errors
	for i := last - 1; i >= 0; i-- {
		clear(bySlope)
		for j := i + 1; j <= last; j++ {
			addRow(h*tableau[j][i], byStage[j], bySlope)
		}
		entries, dst := stage(i), byStage[i]
		clear(dst)
		for _, at := range in.byState {
			dst[at.column] += entries[at.index] * bySlope[at.row]
		}
		for _, at := range in.byParam {
			byParams[at.column] += entries[at.index] * bySlope[at.row]
		}
	}
	for _, gradient := range byStage[:last] {
		addRow(1, gradient, byState)
	}
}

// pullRadau solves the transpose of the variational equations, and reports whether it could.
func (in *Integrator) pullRadau(stage func(int) []float64, h float64, byState, byParams []float64) bool {
	r := &in.radau
	if r.increments == nil {
		r.allocate()
	}
	in.analyse()
	nodes := [3]point{{entries: stage(0)}, {entries: stage(1)}, {entries: stage(2)}}
	if !in.factorVariational(&[3]*point{&nodes[0], &nodes[1], &nodes[2]}, in.Settings.Floor, r.weights, h) {
		return false
	}
	z := r.nodal
	for i, v := range byState {
		z[3*i], z[3*i+1], z[3*i+2] = 0, 0, v
	}
	in.algebra.transposed.solve(z)
	a, b, c := radauInverse.times(1/h, 1/h, 1/h)
	for i := range byState {
		byState[i] = a*z[3*i] + b*z[3*i+1] + c*z[3*i+2]
	}
	for _, at := range in.byParam {
		for k := range nodes {
			byParams[at.column] += nodes[k].entries[at.index] * z[3*at.row+k]
		}
	}
	return true
}
