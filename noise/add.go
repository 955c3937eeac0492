package noise

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/linalg/weight"
	"github.com/assim/assim/model/series"
)

// Add returns a copy of s with one Gaussian draw of the noise added. Missing
// values stay missing. The draw has exactly the model's covariance from the
// first row on. Its cost is linear in the number of rows, apart from the
// logarithm of a Fourier transform for a list of lags.
func Add(s *series.Series, m Model, src rand.Source) (*series.Series, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	if valid.Nil(m) {
		return nil, fault.Input("the noise model is nil; give one such as noise.White{Variance: 1}")
	}
	if valid.Nil(src) {
		return nil, fault.Input("the random source is nil; give one such as rand.NewPCG(1, 2)")
	}
	_, dim := s.Values.Dims()
	moments, err := m.Moments(dim)
	if err != nil {
		return nil, err
	}
	covariance, err := checkCovariance(moments.Covariance, dim)
	if err != nil {
		return nil, err
	}
	kernel := lag.Kernel(moments.Correlation)
	if err := kernel.Check(); err != nil {
		return nil, err
	}

	noisy := s.Clone()
	var times []float64
	var rows [][]float64
	for k, t := range noisy.Times {
		if row := noisy.Values.RawRowView(k); slices.ContainsFunc(row, isPresent) {
			times, rows = append(times, t), append(rows, row)
		}
	}
	if len(rows) == 0 {
		return noisy, nil
	}
	draw, ticks := mat.NewDense(len(rows), dim, nil), lag.Ticks(times, s.Step())
	if kernel.White() || kernel.Phi != 0 {
		drawMarkov(draw, kernel, ticks, rand.New(src))
	} else {
		drawCirculant(draw, kernel, ticks, rand.New(src))
	}
	addScaled(rows, covariance, draw)
	return noisy, nil
}

// drawMarkov fills the columns of dst with independent series of unit variance
// and a white or geometric correlation.
func drawMarkov(dst *mat.Dense, c lag.Kernel, ticks []int, random *rand.Rand) {
	for k := range ticks {
		kept := 0.0
		if k > 0 {
			kept = c.At(ticks[k] - ticks[k-1])
		}
		fresh, row := math.Sqrt((1-kept)*(1+kept)), dst.RawRowView(k)
		for j, previous := range dst.RawRowView(max(k-1, 0)) {
			row[j] = kept*previous + fresh*random.NormFloat64()
		}
	}
}

// drawCirculant is drawMarkov for a list of lags. It filters white noise on a
// circle so long that the ends of the series do not see each other. Unlike a
// banded Cholesky factor, this stays exact when the spectrum has zeros.
func drawCirculant(dst *mat.Dense, c lag.Kernel, ticks []int, random *rand.Rand) {
	// All gaps longer than the last lag are alike, so they take no more room.
	independent := len(c.Lags) + 1
	places := make([]int, len(ticks))
	for k := 1; k < len(ticks); k++ {
		places[k] = places[k-1] + min(ticks[k]-ticks[k-1], independent)
	}
	gain, n := c.Spectrum(places[len(places)-1] + independent)
	for i, power := range gain {
		gain[i] = math.Sqrt(max(power, 0)) / float64(n)
	}
	fft, circle, modes := fourier.NewFFT(n), make([]float64, n), make([]complex128, len(gain))
	for j := range dst.RawMatrix().Cols {
		for i := range circle {
			circle[i] = random.NormFloat64()
		}
		fft.Coefficients(modes, circle)
		for i, g := range gain {
			modes[i] *= complex(g, 0)
		}
		fft.Sequence(circle, modes)
		for k, place := range places {
			dst.Set(k, j, circle[place])
		}
	}
}

// addScaled adds to each row the matching row of draw, times a square root of
// the covariance.
func addScaled(rows [][]float64, covariance *weight.Matrix, draw *mat.Dense) {
	if covariance.Full == nil {
		for k, row := range rows {
			for j, v := range draw.RawRowView(k) {
				row[j] += math.Sqrt(covariance.Diagonal[j]) * v
			}
		}
		return
	}
	var root mat.Cholesky
	root.Factorize(covariance.Symmetric())
	var scaled mat.Dense
	scaled.Mul(draw, root.RawU())
	for k, row := range rows {
		floats.Add(row, scaled.RawRowView(k))
	}
}

func isPresent(v float64) bool { return !math.IsNaN(v) }
