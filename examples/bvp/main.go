// Bvp uses the boundary value solver alone. It finds the lowest energies E of the
// quartic oscillator -y″ + x⁴y = E·y, each as an unknown parameter.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"os"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
)

func main() {
	if err := run(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer) error {
	for parity, name := range []string{"even", "odd"} {
		// On x ≥ 0, an even state starts flat and an odd one at zero. The third
		// condition, for the one parameter, fixes the scale.
		problem := bvp.Problem{
			Dim: 2,
			Field: func(dst []float64, x float64, z, p []float64) {
				dst[0], dst[1] = z[1], (x*x*x*x-p[0])*z[0]
			},
			Boundary: func(dst, za, zb, _ []float64) {
				dst[0], dst[1], dst[2] = za[1-parity], zb[0], za[parity]-1
			},
		}
		solution, err := collocation.Solve(ctx, problem, harmonic(parity), &collocation.Settings{Tolerance: 1e-8})
		if err != nil {
			return err
		}
		if _, err := fmt.Fprintf(out, "%s: E = %.7f, on %d nodes\n", name, solution.Params[0], len(solution.Mesh)); err != nil {
			return err
		}
	}
	return nil
}

// harmonic guesses the state and the energy of the harmonic oscillator.
func harmonic(parity int) bvp.Guess {
	const nodes = 21
	guess := bvp.Guess{Mesh: floats.Span(make([]float64, nodes), 0, 4), States: mat.NewDense(nodes, 2, nil), Params: []float64{float64(2*parity + 1)}}
	for k, x := range guess.Mesh {
		bell := math.Exp(-x * x / 2)
		states := [2][]float64{{bell, -x * bell}, {x * bell, (1 - x*x) * bell}}
		guess.States.SetRow(k, states[parity])
	}
	return guess
}
