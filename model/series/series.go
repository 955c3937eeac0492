package series

import "gonum.org/v1/gonum/mat"

// Series is a sampled time series. NaN marks a missing value.
type Series struct {
	// Times are the sample times, strictly increasing.
	Times []float64
	// Names has a name for each column, or is nil.
	Names []string
	// Values has a row for each time.
	Values *mat.Dense
}
