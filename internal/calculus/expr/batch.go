package expr

import "github.com/assim/assim/internal/linalg/lanes"

// Batch runs a Program for many members that differ in their states alone, one in each vector lane.
// Its results are those of a Machine, bit for bit. It serves one goroutine, and does not allocate.
type Batch struct {
	// shared computes what reads no state.
	shared *Machine
	// members computes the rest. It is nil if there are no members.
	members *lanes.Machine
	// calls has the scalar code that runs on the scratch rows at each pause.
	calls [][]instruction
}

// Batch returns a workspace for p and a number of members. Bind must come before Run.
func (p *Program) Batch(members int) *Batch {
	f := p.formulas()
	common := *p
	common.body, common.varying = f.stateless(p.body), f.stateless(p.varying)
	b := &Batch{shared: common.Machine()}
	if members <= 0 {
		return b
	}
	code, calls := f.lower(p.outputs)
	b.members = lanes.New(code, members, callRows)
	var made [opCount][]instruction
	for _, op := range calls {
		if made[op] == nil {
			made[op] = laneByLane(op, b.members)
		}
		b.calls = append(b.calls, made[op])
	}
	return b
}

// laneByLane returns scalar code that applies op to the first scratch rows, and fills resultRow.
func laneByLane(op Op, m *lanes.Machine) (code []instruction) {
	row := register(m.RowLength())
	for _, place := range m.Places() {
		r := register(place)
		code = append(code, instruction{op: op, dst: r + resultRow*row, a: r, b: r + row, c: r + 2*row, d: r + 3*row})
	}
	return inRuns(code)
}

// inRuns marks the runs of one operation in some instructions, and ends them with a stop.
func inRuns(code []instruction) []instruction {
	code = append(code, instruction{op: stop})
	for k := range code[1:] {
		code[k].more = code[k].op == code[k+1].op
	}
	return code
}

// Bind sets the parameters, and computes what depends on them alone.
func (b *Batch) Bind(params []float64) { b.shared.Bind(params) }

// Run computes output i of member m in dst[i*members+m], from its states x[j*members+m]. The two must not overlap.
func (b *Batch) Run(dst []float64, t, side float64, x, inputs []float64) {
	if b.members == nil {
		return
	}
	b.shared.Run(t, side, nil, inputs)
	scratch := fileOf(b.members.Scratch())
	b.members.Run(dst, x, b.shared.registers, func(k int) { execute(b.calls[k], scratch) })
}
