package study

import "slices"

// Input is a measured driver.
type Input struct {
	Name string
	// Held keeps a value until the next row, where the default is a straight line.
	Held bool
	// Smooth joins the values by a curve instead.
	Smooth bool
	// Delay, unless nil, has one output: how long after its time a value acts. It reads parameters, and inputs as they are at the start.
	Delay Function
}

// Noise is a family of densities for a column.
type Noise int

// The families.
const (
	Normal Noise = iota
	LogNormal
	Student
	Poisson
	NegBinomial
	AR1
	Laplace
	LogLaplace
)

// Counts reports whether the values are whole numbers from 0 up.
func (n Noise) Counts() bool { return n == Poisson || n == NegBinomial }

// Logarithmic reports whether the noise adds to the logarithm of the value.
func (n Noise) Logarithmic() bool { return n == LogNormal || n == LogLaplace }

// Kinked reports whether the density has a kink at its mode.
func (n Noise) Kinked() bool { return n == Laplace || n == LogLaplace }

// Side says where a true value lies. If it is censored, the number is a limit that belongs to that side.
type Side int8

// The sides.
const (
	Below Side = iota - 1
	Measured
	Above
)

// Nearest returns, of the values that a number y and its side allow, the one nearest to a mean.
func (s Side) Nearest(y, mean float64) float64 {
	if float64(s)*(mean-y) > 0 {
		return mean
	}
	return y
}

// Column is an observed quantity.
type Column struct {
	Name  string
	Noise Noise
	// Freedom is the ν of Student's density.
	Freedom float64
	// Given says that the level is an output of Spreads. Otherwise it is unknown.
	Given bool
	// Family, unless empty, names the columns that share one unknown level.
	Family string
	// Resets lists the states that go back to zero after each value of the column. They hold the integrals that it reads.
	Resets []int
}

// Experiment is one run of the system. It has at least one observed value.
type Experiment struct {
	// Label is empty if the table has no column of experiments.
	Label string
	// Times has the time of each row, in increasing order. Rows at one time keep the
	// order of the table.
	Times []float64
	// Values has a row of Columns for each time, with NaN for a gap.
	Values []float64
	// Sides has an entry for each of Values, or is nil if none is censored.
	Sides []Side
	// Inputs has a row of Inputs for each time. Its gaps are bridged.
	Inputs []float64
	// Doses lists the dose records in the order of their rows.
	Doses []Dose
	// Restarted says that the table's time starts again at a reset, so that the later Times have been moved.
	Restarted bool
}

// Side returns that of an entry of Values.
func (e *Experiment) Side(entry int) Side {
	if e.Sides == nil {
		return Measured
	}
	return e.Sides[entry]
}

// Censored reports whether any value is.
func (s *Study) Censored() bool {
	return slices.ContainsFunc(s.Experiments, func(e Experiment) bool { return e.Sides != nil })
}
