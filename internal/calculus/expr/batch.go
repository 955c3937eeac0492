package expr

// Batch runs a Program for many members that differ in their states alone. It serves one goroutine.
type Batch struct {
	members int
	shared  *Machine
	// common has the instructions that read no state, and own the others.
	common, own []instruction
}

// Batch returns a workspace for p and a number of members. Bind must come before Run.
func (p *Program) Batch(members int) *Batch {
	b := &Batch{members: members, shared: p.Machine()}
	varies := make([]bool, len(p.initial))
	for r := firstStateRegister; r < p.inputs; r++ {
		varies[r] = true
	}
	for _, i := range p.body[:len(p.body)-1] {
		i.more = false
		varies[i.dst] = varies[i.a] || varies[i.b] || varies[i.c] || varies[i.d]
		if varies[i.dst] {
			b.own = append(b.own, i)
		} else {
			b.common = append(b.common, i)
		}
	}
	b.common, b.own = append(b.common, instruction{op: stop}), append(b.own, instruction{op: stop})
	return b
}

// Bind sets the parameters.
func (b *Batch) Bind(params []float64) { b.shared.Bind(params) }

// Run computes output i of member m in dst[i*members+m], from its states x[j*members+m].
func (b *Batch) Run(dst []float64, t, side float64, x, inputs []float64) {
	p, r := b.shared.program, b.shared.registers
	r[timeRegister], r[sideRegister] = t, side
	load(r[p.inputs:p.weights], inputs)
	execute(b.common, b.shared.file())
	for m := range b.members {
		for j := range p.inputs - firstStateRegister {
			r[firstStateRegister+j] = x[j*b.members+m]
		}
		execute(b.own, b.shared.file())
		for i, output := range p.outputs {
			dst[i*b.members+m] = r[output]
		}
	}
}
