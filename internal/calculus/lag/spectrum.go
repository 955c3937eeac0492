package lag

import (
	"math"
	"math/bits"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/assim/assim/internal/base/fault"
)

// Check returns an error unless c is the correlation of a stationary process,
// which is so when its spectrum is nowhere negative.
func (c Kernel) Check() error {
	if !(math.Abs(c.Phi) < 1) {
		return fault.Input("the noise's Phi is %g, but must lie strictly between -1 and 1", c.Phi)
	}
	if len(c.Lags) == 0 {
		return nil
	}
	if c.Phi != 0 {
		return fault.Input("the noise's correlation has both Phi and Lags; set only one")
	}
	for j, v := range c.Lags {
		if !(math.Abs(v) <= 1) {
			return fault.Input("the noise's autocovariance is not positive semidefinite: the correlation at lag %d is %g, but must lie between -1 and 1", j+1, v)
		}
	}
	if frequency, power, found := c.negativePower(); found {
		return fault.Input("the noise's autocovariance, taken as zero beyond lag %d, is not positive semidefinite: "+
			"its spectrum is %.3g times the variance at %.3g cycles per step; give more lags, or taper them towards zero",
			len(c.Lags), power, frequency/(2*math.Pi))
	}
	return nil
}

// Spectrum returns 1 + 2 Σ_j Lags[j-1]·cos(jω) at ω = 2πk/n for k = 0, ..., n/2.
// Its n is the least power of two that is at least size and holds the lags twice.
func (c Kernel) Spectrum(size int) (power []float64, n int) {
	n = 1 << bits.Len(uint(max(size-1, 2*len(c.Lags), 1)))
	circle := make([]float64, n)
	circle[0] = 1
	for j, v := range c.Lags {
		circle[j+1], circle[n-j-1] = v, v
	}
	power = circle[:n/2+1]
	for k, v := range fourier.NewFFT(n).Coefficients(nil, circle) {
		power[k] = real(v)
	}
	return power, n
}

// negativePower looks for a frequency at which the spectrum is negative by more
// than rounding.
func (c Kernel) negativePower() (frequency, power float64, found bool) {
	const oversampling, rounding = 32, 1e-12
	grid, n := c.Spectrum(oversampling * len(c.Lags))
	spacing := 2 * math.Pi / float64(n)
	floor := -rounding
	for _, v := range c.Lags {
		floor -= 2 * rounding * math.Abs(v)
	}
	for k, v := range grid {
		// The spectrum is even about both ends of the grid.
		before, after := grid[max(k-1, 1-k)], grid[min(k+1, n-k-1)]
		// Between grid points it dips by about an eighth of the second difference at most.
		if v > before || v > after || v-(before+after-2*v) >= floor {
			continue
		}
		if frequency, power = c.lowest(float64(k)*spacing, spacing); power < floor {
			return frequency, power, true
		}
	}
	return 0, 0, false
}

// lowest returns the least power within radius of a frequency, by halving the radius.
func (c Kernel) lowest(frequency, radius float64) (at, power float64) {
	at, power = frequency, c.power(frequency)
	for range 24 {
		radius /= 2
		for _, trial := range [...]float64{at - radius, at + radius} {
			if p := c.power(trial); p < power {
				at, power = trial, p
			}
		}
	}
	return math.Abs(at), power
}

func (c Kernel) power(frequency float64) float64 {
	sin, cos := math.Sincos(frequency)
	turn, sum := complex(cos, sin), complex(0, 0)
	for j := len(c.Lags) - 1; j >= 0; j-- {
		sum = (sum + complex(c.Lags[j], 0)) * turn
	}
	return 1 + 2*real(sum)
}
