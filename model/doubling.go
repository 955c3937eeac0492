package model

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
)

// doublingStepper compares each step with two of half the length. The difference
// sets the next step and, by extrapolation, corrects this one. Every allowance is
// relative to a component's own size or rate, so units do not matter.
type doublingStepper struct {
	rule
	order, tolerance float64
	next             float64 // the step to try, or zero at first
	start, middle    []float64
	whole, halves    []float64
	jitter           []float64 // the rounding noise of the field
	readsTime        bool      // the field was seen to depend on t, and so on its rounding

	end       float64 // the last time of the simulation
	steps     int
	stiff     *stiffStepper // nil until the model proves stiff
	useStiff  bool
	first     []float64 // the state at the start of the interval
	restarted bool      // the interval was begun again by the stiff method
}

func newDoublingStepper(m Model, method Method, end float64) *doublingStepper {
	s := &doublingStepper{rule: newRule(m, method), order: 4, tolerance: 1e-10, end: end}
	if method == Euler {
		s.order, s.tolerance = 1, 1e-8
	}
	for _, v := range []*[]float64{&s.start, &s.middle, &s.whole, &s.halves, &s.jitter, &s.first} {
		*v = make([]float64, m.Dim())
	}
	return s
}

func (s *doublingStepper) advance(ctx context.Context, x []float64, p piece) error {
	s.piece = p
	from, to := p.from, p.to
	copy(s.first, x)
	s.restarted = false
	span := to - from
	if s.next == 0 {
		// Short and in no simple ratio to the span, so that a periodic forcing
		// cannot pass for a constant.
		s.next = span * math.Sqrt2 / 1024
	}
	shortest := 16 * epsilon * span
	// Counting from the start of the interval keeps steps exact at large times.
	for done := 0.0; done < span; {
		if s.useStiff {
			done = s.advanceStiffly(ctx, x, from, to, done)
			continue
		}
		t := from + done
		s.field(s.start, t, x)
		s.steps++
		if s.steps%stiffPeriod == 0 && s.isStiff(x, t) && s.handOver(x, from, &done) {
			continue
		}
		for rejected := false; ; rejected = true {
			if err := ctx.Err(); err != nil {
				return err
			}
			h := min(max(s.next, shortest), span-done)
			blur := shortest
			if s.readsTime {
				blur += 2 * epsilon * math.Abs(t)
			}
			excess, worst := s.attempt(x, t, h, blur)
			factor := min(max(0.9*math.Pow(excess, -1/(s.order+1)), 0.1), 4)
			if excess <= 1 {
				if h == span-done { // cut short, so it says little about the next
					done, s.next = span, max(s.next, h*factor)
				} else {
					done, s.next = done+h, h*factor
				}
				copy(x, s.halves)
				break
			}
			if h <= shortest {
				if !s.restarted && s.handOver(x, from, &done) {
					break
				}
				return fault.New(fault.ErrNonFinite, "the solution cannot be followed past t = %.12g, where %s is %.6g "+
					"and its rate is %.6g; it blows up or leaves the model's domain",
					t, Names(s.model)[worst], x[worst], s.start[worst])
			}
			if !rejected {
				s.measureJitter(x, t, 0)
			}
			if !s.readsTime {
				s.field(s.middle, t+h, x)
				s.readsTime = !slices.Equal(s.middle, s.start)
			}
			s.next = h * factor
		}
	}
	return nil
}

// attempt leaves the state after a step of h in s.halves. It returns the largest
// ratio of error to allowance, and the component that has it. Times are known
// only to within blur, which is what lets a step cross a jump in the field.
func (s *doublingStepper) attempt(x []float64, t, h, blur float64) (excess float64, worst int) {
	copy(s.whole, x)
	s.step(s.whole, s.start, t, h)
	copy(s.halves, x)
	s.step(s.halves, s.start, t, h/2)
	s.field(s.middle, t+h/2, s.halves)
	s.step(s.halves, s.middle, t+h/2, h/2)

	const smallest = 0x1p-1000 // below it, numbers lose digits
	share := 1 / (math.Exp2(s.order) - 1)
	for i, end := range s.halves {
		difference := end - s.whole[i]
		s.halves[i] += share * difference
		if !finite(s.halves[i]) {
			return math.Inf(1), i
		}
		allowed := s.tolerance*max(math.Abs(x[i]), math.Abs(end)) + blur/h*math.Abs(end-x[i]) + h*s.jitter[i] + smallest
		if ratio := share * math.Abs(difference) / allowed; ratio > excess {
			excess, worst = ratio, i
		}
	}
	return excess, worst
}

// scatter gives each index a number between -1 and 1, in no pattern.
func scatter(i int) float64 {
	_, fraction := math.Modf(float64((i+1)*(i+1)) * math.Phi)
	return 2*fraction - 1
}

// measureJitter finds how far the field moves when the state moves by rounding.
// Without it, a component whose rate is a difference of equal terms could never
// meet a relative tolerance. Each sample moves the state in another way.
func (s *doublingStepper) measureJitter(x []float64, t float64, sample int) {
	for i, v := range x {
		s.whole[i] = v * (1 + 16*epsilon*scatter(i+sample*len(x)))
	}
	s.field(s.middle, t, s.whole)
	for i, rate := range s.middle {
		if s.jitter[i] = math.Abs(rate - s.start[i]); !finite(s.jitter[i]) {
			s.jitter[i] = 0
		}
	}
}
