package main

import (
	"log"
	"math"
	"slices"
	"time"

	"github.com/assim/assim/examples/benchmark/internal/precision"
	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/fixture/stiffset"
)

// job asks for the state and its derivatives by the parameters at each time. With
// restart, as in multiple shooting, the derivatives are those of each interval on its
// own, and also by its first state.
type job struct {
	stiffset.Problem
	index   int // among the problems
	restart bool
	repeats int
}

// solver returns for each time the state and then its derivatives by rows, and its best time.
// The result is empty if it cannot cross the problem at that tolerance.
type solver struct {
	name string
	run  func(j job, tolerance float64) (result []float64, seconds float64, err error)
}

// stateColumns is the number of derivatives by first states.
func (j job) stateColumns() int {
	if j.restart {
		return len(j.Start)
	}
	return 0
}

func integrate(j job, tolerance float64) (result []float64, seconds float64, err error) {
	var origin float64
	in := ode.New(j.System(&origin))
	in.Settings.Tolerance, in.Settings.Floor = tolerance, j.Floor
	columns := j.stateColumns() + len(j.Params)
	leg := ode.Leg{X: slices.Clone(j.Start), Columns: columns, S: make([]float64, len(j.Start)*columns), Forced: true}
	seconds = math.Inf(1)
	for range j.repeats {
		began := time.Now()
		in.Reset()
		copy(leg.X, j.Start)
		origin, result = 0, result[:0]
		for k, t := range j.Times {
			if k == 0 || j.restart {
				clear(leg.S)
				for i := range j.stateColumns() {
					leg.S[i*columns+i] = 1
				}
			}
			leg.Length = t - origin
			if err := in.Advance(&leg); err != nil {
				return nil, 0, err
			}
			origin, result = t, append(append(result, leg.X...), leg.S...)
		}
		seconds = min(seconds, time.Since(began).Seconds())
	}
	return result, seconds, nil
}

// errorOf returns the largest error as a share of the state's largest size. A derivative counts as
// the effect of a relative change in the parameter or first state, unless that effect is the larger.
func (j job) errorOf(result, reference []float64) float64 {
	if len(result) != len(reference) {
		return math.Inf(1)
	}
	n, first := len(j.Start), j.stateColumns()
	columns := first + len(j.Params)
	stride := n * (1 + columns)
	peak := func(values []float64, place int) (largest float64) {
		for k := place; k < len(values); k += stride {
			largest = max(largest, math.Abs(values[k]))
		}
		return largest
	}
	errors := make([]float64, len(result))
	for k := range errors {
		errors[k] = result[k] - reference[k]
	}
	worst := 0.0
	for i := range n {
		size := peak(reference, i)
		worst = max(worst, peak(errors, i)/size)
		for c, unit := range slices.Concat(j.Floor[:first], j.Params) {
			place := n + i*columns + c
			worst = max(worst, peak(errors, place)/max(size/unit, peak(reference, place)))
		}
	}
	return worst
}

// measure runs each solver at each power of ten until it meets the last target. The reference is the
// library's result at the tightest tolerance; that the peer converges to it confirms it.
func (j job) measure(solvers []solver, verbose bool) ([]precision.Curve, error) {
	once := j
	once.repeats = 1
	reference, _, err := integrate(once, 1e-14)
	if err != nil {
		return nil, err
	}
	curves := make([]precision.Curve, len(solvers))
	for digits := 2; digits <= 13; digits++ {
		for k, s := range solvers {
			if !math.IsInf(curves[k].SecondsAt(slices.Min(targets)), 1) {
				continue
			}
			result, seconds, err := s.run(j, math.Pow10(-digits))
			if err != nil {
				return nil, err
			}
			got := precision.Sample{Seconds: seconds, Error: j.errorOf(result, reference)}
			curves[k] = append(curves[k], got)
			if verbose {
				log.Printf("%s, %s, tolerance 1e-%d: %.3g ms, error %.2g", j.Name, s.name, digits, 1e3*seconds, got.Error)
			}
		}
	}
	return curves, nil
}
