package newton

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/linalg/dense"
)

// room returns how far a step may lower each positive parameter, or -1 for any other. A model is often
// degenerate at zero, so a parameter gets there only from nearby, and else falls by at most a factor.
func (w *Workspace) room() []float64 {
	const nearby, fall = 0.02, 0.9 // of the start and of the value, so two steps lead from one to the other
	room := slices.Clone(w.ParamsOf(w.Now.Unknowns))
	for i, param := range w.Params {
		switch {
		case !param.Positive || w.Held != nil:
			room[i] = -1
		case room[i] > nearby*param.Start:
			room[i] *= fall
		}
	}
	return room
}

// bound turns w.Delta into the least of the quadratic model within the bounds, by an active set method.
// Each bound that it meets costs one more solve, for the response to its Lagrange multiplier.
func (w *Workspace) bound(ctx context.Context, accuracy float64) error {
	room, falls := w.room(), w.ParamsOf(w.Delta)
	free, responses := slices.Clone(falls), make([][]float64, len(room))
	var active []int
	var multipliers mat.VecDense
	// The method can cycle, though seldom. What is then left over is cut off.
	for range 3 * len(room) {
		worst := -1
		for i, most := range room {
			if most >= 0 && falls[i] > most && !slices.Contains(active, i) {
				worst = i
			}
		}
		loose := slices.IndexFunc(multipliers.RawVector().Data, func(m float64) bool { return m < 0 })
		switch {
		case loose >= 0:
			active = slices.Delete(active, loose, loose+1)
		case worst >= 0:
			active = append(active, worst)
		default:
			w.retreat(active, multipliers.RawVector().Data, responses, free, room)
			return nil
		}
		if worst >= 0 && responses[worst] == nil {
			responses[worst] = make([]float64, len(w.Delta))
			w.ParamsOf(responses[worst])[worst] = 1
			if err := w.Engine.Solve(ctx, responses[worst], accuracy); err != nil {
				return err
			}
		}
		multipliers = w.multipliers(active, responses, free, room)
		copy(falls, free)
		for a, i := range active {
			dense.Axpy(-multipliers.AtVec(a), w.ParamsOf(responses[i]), falls)
		}
	}
	w.retreat(active, multipliers.RawVector().Data, responses, free, room)
	return nil
}

// multipliers returns the forces that hold the active parameters at the end of their room.
func (w *Workspace) multipliers(active []int, responses [][]float64, free, room []float64) (forces mat.VecDense) {
	if len(active) == 0 {
		return forces
	}
	coupling, excess := mat.NewDense(len(active), len(active), nil), mat.NewVecDense(len(active), nil)
	for a, i := range active {
		excess.SetVec(a, free[i]-room[i])
		for b, j := range active {
			coupling.Set(a, b, w.ParamsOf(responses[j])[i])
		}
	}
	_ = forces.SolveVec(coupling, excess) // a block of a positive definite inverse; the error only remarks on its scaling
	return forces
}

// retreat takes the responses to the multipliers from the free step.
func (w *Workspace) retreat(active []int, multipliers []float64, responses [][]float64, free, room []float64) {
	falls := w.ParamsOf(w.Delta)
	copy(falls, free)
	for a, i := range active {
		dense.Axpy(-multipliers[a], responses[i], w.Delta)
	}
	for _, i := range active {
		falls[i] = room[i]
	}
}
