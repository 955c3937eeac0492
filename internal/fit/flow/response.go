package flow

import (
	"context"
	"slices"

	"github.com/assim/assim/internal/calculus/ode"
)

// Response is the derivative of a solution by the variables of single shooting. It leaves out the rows and the columns
// that are zero throughout the experiment. The zero value is ready for use.
type Response struct {
	// States has the state of each row, in order. Places has the variable of each column: a parameter,
	// or after all those a free first state.
	States, Places []int
	// Values has a matrix for each node.
	Values []float64
}

// At returns the matrix of a node, by rows.
func (r *Response) At(node int) []float64 { return block(r.Values, node, len(r.States)*len(r.Places)) }

// Expand sets dst, by nodes and then by all the states, to the derivative by all the variables, of which there are width.
func (r *Response) Expand(dst []float64, states, width int) {
	clear(dst)
	if len(r.Values) == 0 {
		return
	}
	for node := range len(dst) / (states * width) {
		values := r.At(node)
		for _, i := range r.States {
			row := block(dst, node*states+i, width)
			for k, place := range r.Places {
				row[place] = values[k]
			}
			values = values[len(r.Places):]
		}
	}
}

// response is a Response as it is carried along a path.
type response struct {
	*Response
	// carried has the columns of the free first states, the parameters that only move the start, and those among the
	// flow's columns if it is forced. Sizes has the typical size of each one's variable.
	carried, sizes []float64
	forced         bool
	// own serves Respond, and columnOf has the column of each parameter, counted from 1.
	own      Response
	columnOf []int
}

// Respond is Shoot with the derivatives that single shooting needs. It sets dst, by nodes and then by states, to the derivative
// of the state by every parameter and then by the first values of the free states. That by a pinned parameter may be left zero.
func (f *Flow) Respond(ctx context.Context, p *Path, free []int, dst []float64) error {
	err := f.Solve(ctx, p, free, &f.response.own)
	if err == nil {
		f.response.own.Expand(dst, p.Dim, len(f.study.Params)+len(free))
	}
	return err
}

// Solve fills a path from its first state by the equations alone, and sets the Response unless that is nil. It leaves the path's
// Jacobians alone, and neither its time nor its memory grows with the square of a sparse system's size.
func (f *Flow) Solve(ctx context.Context, p *Path, free []int, result *Response) error {
	if err := f.beginWith(ctx, p); err != nil {
		return err
	}
	carrier, path, states := f, p, f.columns[:p.Dim]
	arrive := func(node int) { copy(p.State(node), p.End(node)) }
	if r := f.reduced(p, free, result != nil); r != nil {
		carrier, path, states, arrive = r.Flow, &r.path, r.states, func(node int) { r.arrive(p, node) }
		defer func() { f.SetUsage(r.Usage()) }()
	}
	how := crossing{ctx: ctx, solving: true}
	if result != nil {
		how.response = &f.response
		result.States, f.response.Response = states, result
		f.beginResponse(carrier, free, len(p.Grid.Times))
	}
	return carrier.crossAll(path, how, arrive)
}

// beginResponse chooses the columns for the flow that carries them, and sets the derivatives of the first state.
func (f *Flow) beginResponse(carrier *Flow, free []int, nodes int) {
	r, n, params := &f.response, len(f.study.States), len(f.study.Params)
	r.sizes, r.Places = r.sizes[:0], r.Places[:0]
	for k, i := range free {
		r.sizes, r.Places = append(r.sizes, f.scale[i]), append(r.Places, params+k)
	}
	r.columnOf = slices.Grow(r.columnOf[:0], params)[:params]
	clear(r.columnOf)
	add := func(param int) {
		r.sizes, r.Places = append(r.sizes, f.scale[n+param]), append(r.Places, param)
		r.columnOf[param] = len(r.Places)
	}
	dim := len(r.States)
	forcing := carrier.columns[dim:]
	if r.forced = slices.ContainsFunc(forcing, func(column int) bool { return !f.study.Params[column-dim].Pinned }); !r.forced {
		forcing = nil
	}
	for k, entry := range f.first.Pattern {
		param := entry[1] - n
		if _, forces := slices.BinarySearch(forcing, dim+param); !forces && r.columnOf[param] == 0 && f.movesStart(k) {
			add(param)
		}
	}
	for _, column := range forcing {
		add(column - dim)
	}
	width := len(r.Places)
	r.carried, r.Values = zeros(r.carried, dim*width), slices.Grow(r.Values[:0], nodes*dim*width)[:nodes*dim*width]
	row := func(state int) []float64 {
		k, _ := slices.BinarySearch(r.States, state)
		return block(r.carried, k, width)
	}
	for k, i := range free {
		row(i)[k] = 1
	}
	for k, entry := range f.first.Pattern {
		if f.movesStart(k) {
			row(entry[0])[r.columnOf[entry[1]-n]-1] = f.first.Entries[k]
		}
	}
	r.store(0)
}

// attach makes a piece carry the response, unless that is nil.
func (r *response) attach(piece *ode.Leg) {
	if r != nil && len(r.sizes) > 0 {
		piece.Columns, piece.S, piece.Sizes, piece.Forced = len(r.sizes), r.carried, r.sizes, r.forced
	}
}

// store keeps what has been carried to a node, unless the response is nil.
func (r *response) store(node int) {
	if r != nil {
		copy(r.At(node), r.carried)
	}
}
