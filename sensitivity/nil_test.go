package sensitivity_test

import (
	"errors"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/sensitivity"
)

// A nil pointer is not taken for no noise, which would make every penalty zero.
func TestLibraryTypedNilNoise(t *testing.T) {
	obs := &series.Series{Times: []float64{0, 1}, Values: mat.NewDense(2, 1, nil)}
	if _, err := sensitivity.NewEstimator(obs, (*noise.White)(nil), nil); !errors.Is(err, assim.ErrInput) {
		t.Errorf("got %v, want %v", err, assim.ErrInput)
	}
}
