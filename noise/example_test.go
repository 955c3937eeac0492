package noise_test

import (
	"fmt"
	"log"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

func Example() {
	const n = 100000
	truth := &series.Series{Times: floats.Span(make([]float64, n), 0, 1), Values: mat.NewDense(n, 1, nil)}
	observed, err := noise.Add(truth, noise.AR1{Variance: 2, Phi: 0.7}, rand.NewPCG(1, 2))
	if err != nil {
		log.Fatal(err)
	}
	r := mat.Col(nil, 0, observed.Values)
	fmt.Printf("variance %.1f, correlation at lag 1 %.1f\n", stat.Variance(r, nil), stat.Correlation(r[1:], r[:n-1], nil))
	// Output: variance 2.0, correlation at lag 1 0.7
}
