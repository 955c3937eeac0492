package nudging

import (
	"context"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
)

// flow is the coupled system at one κ, with one goroutine's scratch space.
type flow struct {
	*Problem
	kappa         float64
	field, sensor *deriv.Evaluator
	// jacobian is ∂f/∂x and observed is C. bend is the derivative of Cᵀ times the
	// residual, which only the default gain with a curved observer has.
	jacobian, observed, bend sparse

	target, output, residual []float64
	// opening is the rate at the start of the latest step.
	opening []float64
	stages  stages
}

func (p *Problem) newFlow(plans *problem.Plans, kappa float64) *flow {
	width := p.data.Outputs
	f := &flow{
		Problem: p, kappa: kappa, field: plans.Field.NewEvaluator(), jacobian: newSparse(plans.Field.Pattern()),
		target: par.Scratch(width), output: par.Scratch(width), residual: par.Scratch(width),
		opening: par.Scratch(p.data.Dim), stages: newStages(p.data.Dim),
	}
	for j, i := range p.data.Select {
		f.observed.pattern, f.observed.entries = append(f.observed.pattern, [2]int{j, i}), append(f.observed.entries, 1)
	}
	if plans.Sensor != nil {
		f.sensor, f.observed = plans.Sensor.NewEvaluator(), newSparse(plans.Sensor.Pattern())
		if p.gain == nil {
			f.bend = newSparse(plans.Sensor.CurvaturePattern())
		}
	}
	return f
}

// observe stores h(t, x) in f.output.
func (f *flow) observe(t float64, x []float64) {
	if f.sensor != nil {
		f.sensor.Eval(f.output, t, x)
	}
	for j, i := range f.data.Select {
		f.output[j] = x[i]
	}
}

// locate sets C for the state x.
func (f *flow) locate(t float64, x []float64) {
	if f.sensor != nil {
		f.sensor.Jacobian(f.observed.entries, t, x)
	}
}

// pull adds K·residuals to dst, for width residuals side by side.
func (f *flow) pull(dst, residuals []float64, width int) {
	switch {
	case f.plain:
		dense.Axpy(f.kappa, residuals, dst)
	case f.gain == nil:
		f.observed.addProduct(dst, residuals, width, f.kappa, true)
	case width == 1:
		dense.Gemv(false, f.kappa, *f.gain, residuals, 1, dst)
	default:
		dense.Gemm(false, false, f.kappa, *f.gain, block(residuals, width), 1, block(dst, width))
	}
}

// rate stores x' for the observations in f.target.
func (f *flow) rate(dst []float64, t float64, x []float64, idle []bool) {
	f.field.Eval(dst, t, x)
	if f.plain {
		copy(f.residual, f.target)
		dense.Axpy(-1, x, f.residual)
		silence(f.residual, idle, 1)
		dense.Axpy(f.kappa, f.residual, dst)
		return
	}
	f.observe(t, x)
	for j, y := range f.output {
		f.residual[j] = f.target[j] - y
	}
	silence(f.residual, idle, 1)
	if f.gain == nil {
		f.locate(t, x)
	}
	f.pull(dst, f.residual, 1)
}

// advance carries x, and the tangents if there are any, over interval k in equal steps.
func (f *flow) advance(ctx context.Context, x []float64, v *tangents, k, steps int) error {
	from, idle := f.data.Times[k], f.idleIn(k)
	span := f.data.Times[k+1] - from
	h := span / float64(steps)
	copy(f.target, row(f.signal.values, k, len(f.target)))
	for step := range steps {
		if err := ctx.Err(); err != nil {
			return err
		}
		f.data.Exclusive(func() {
			for stage, offset := range stageOffsets {
				share := (float64(step) + offset) / float64(steps)
				t, at := from+share*span, f.stages.point(stage, x)
				if stage%2 == 1 {
					f.signal.at(f.target, k, span, share)
				}
				f.rate(f.stages.slope, t, at, idle)
				if stage == 0 {
					copy(f.opening, f.stages.slope)
				}
				if v != nil {
					f.linearise(t, at)
					v.drive.at(v.target, k, span, share)
					f.tangentRate(v, v.stages.point(stage, v.values), idle)
					v.stages.take(stage, h, v.values)
				}
				f.stages.take(stage, h, x)
			}
		})
	}
	return nil
}

// silence clears the rows of the idle columns.
func silence(residuals []float64, idle []bool, width int) {
	for j, silent := range idle {
		if silent {
			clear(row(residuals, j, width))
		}
	}
}

// stages holds a step of the classical Runge-Kutta scheme. For each stage in turn,
// the caller stores the rate at point in slope, and calls take.
type stages struct{ slope, trial, sum []float64 }

var stageOffsets = [4]float64{0, 0.5, 0.5, 1}

func newStages(size int) stages {
	return stages{par.Scratch(size), par.Scratch(size), par.Scratch(size)}
}

func (s *stages) point(stage int, x []float64) []float64 {
	if stage == 0 {
		return x
	}
	return s.trial
}

func (s *stages) take(stage int, h float64, x []float64) {
	switch stage {
	case 0:
		copy(s.sum, s.slope)
	case 3:
		dense.Axpy(1, s.slope, s.sum)
		dense.Axpy(h/6, s.sum, x)
		return
	default:
		dense.Axpy(2, s.slope, s.sum)
	}
	copy(s.trial, x)
	dense.Axpy(h*stageOffsets[stage+1], s.slope, s.trial)
}
