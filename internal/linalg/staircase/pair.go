package staircase

import (
	"context"
	"math"
)

// One equation of second order with a condition at each end is the commonest problem, and
// the loops of band.go spend most of its time on counting. These do the same arithmetic on
// the same panels, three rows by four columns, with what is carried held in registers.

const pairPanel = 12

func (f *Factor) isPair() bool { return f.Width == 2 && f.First.Rows == 1 }

// factorPairs factors every panel but the last, and leaves the carried row in that.
func (f *Factor) factorPairs(ctx context.Context) error {
	a0, a1 := f.values[0], f.values[1]
	for k := range f.Intervals {
		if k%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		p, pivots := (*[pairPanel]float64)(f.values[k*pairPanel:]), (*[2]int32)(f.pivots[2*k:])
		f.Blocks.Fill(p[4:], k)
		var a2, a3 float64
		b0, b1, b2, b3, c0, c1, c2, c3 := p[4], p[5], p[6], p[7], p[8], p[9], p[10], p[11]
		pivots[0], pivots[1] = 0, 1
		switch a, b, c := math.Abs(a0), math.Abs(b0), math.Abs(c0); {
		case c > a && c > b:
			a0, a1, a2, a3, c0, c1, c2, c3, pivots[0] = c0, c1, c2, c3, a0, a1, 0, 0, 2
		case b > a:
			a0, a1, a2, a3, b0, b1, b2, b3, pivots[0] = b0, b1, b2, b3, a0, a1, 0, 0, 1
		}
		first := 1 / a0
		b0, c0 = b0*first, c0*first
		b1, b2, b3 = b1-b0*a1, b2-b0*a2, b3-b0*a3
		c1, c2, c3 = c1-c0*a1, c2-c0*a2, c3-c0*a3
		if math.Abs(c1) > math.Abs(b1) {
			b1, b2, b3, c1, c2, c3, pivots[1] = c1, c2, c3, b1, b2, b3, 2
		}
		if !usable(math.Abs(a0)) || !usable(math.Abs(b1)) {
			return ErrPivot
		}
		second := 1 / b1
		c1 *= second
		p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8], p[9] = first, a1, a2, a3, b0, second, b2, b3, c0, c1
		a0, a1 = c2-c1*b2, c3-c1*b3
	}
	copy(f.values[f.Intervals*pairPanel:], []float64{a0, a1, 0, 0})
	return nil
}

// forwardPairs applies the eliminations of every panel but the last to b.
func (f *Factor) forwardPairs(b []float64) {
	u := b[0]
	for k := range f.Intervals {
		p, pivots, part := (*[pairPanel]float64)(f.values[k*pairPanel:]), (*[2]int32)(f.pivots[2*k:]), (*[3]float64)(b[2*k:])
		v, w := part[1], part[2]
		switch pivots[0] {
		case 1:
			u, v = v, u
		case 2:
			u, w = w, u
		}
		v, w = v-p[4]*u, w-p[8]*u
		if pivots[1] == 2 {
			v, w = w, v
		}
		part[0], part[1], u = u, v, w-p[9]*v
	}
	b[2*f.Intervals] = u
}

// backwardPairs substitutes from the last node, which x has already, to the first.
func (f *Factor) backwardPairs(x, b []float64) {
	u, v := x[2*f.Intervals], x[2*f.Intervals+1]
	for k := f.Intervals - 1; k >= 0; k-- {
		p, from, to := (*[pairPanel]float64)(f.values[k*pairPanel:]), (*[2]float64)(b[2*k:]), (*[2]float64)(x[2*k:])
		rest := from[0] - p[3]*v - p[2]*u
		v = (from[1] - p[7]*v - p[6]*u) * p[5]
		u = (rest - p[1]*v) * p[0]
		to[0], to[1] = u, v
	}
}

// backwardPairsTranspose is the transpose of backwardPairs.
func (f *Factor) backwardPairsTranspose(x, b []float64) {
	nextU, nextV := b[0], b[1]
	for k := range f.Intervals {
		p, from, to := (*[pairPanel]float64)(f.values[k*pairPanel:]), (*[2]float64)(b[2*k+2:]), (*[2]float64)(x[2*k:])
		u := nextU * p[0]
		v := (nextV - p[1]*u) * p[5]
		to[0], to[1] = u, v
		nextU, nextV = from[0]-p[2]*u-p[6]*v, from[1]-p[3]*u-p[7]*v
	}
	b[2*f.Intervals], b[2*f.Intervals+1] = nextU, nextV
}

// forwardPairsTranspose is the transpose of forwardPairs.
func (f *Factor) forwardPairsTranspose(x []float64) {
	w := x[2*f.Intervals]
	for k := f.Intervals - 1; k >= 0; k-- {
		p, pivots, part := (*[pairPanel]float64)(f.values[k*pairPanel:]), (*[2]int32)(f.pivots[2*k:]), (*[3]float64)(x[2*k:])
		v := part[1] - p[9]*w
		if pivots[1] == 2 {
			v, w = w, v
		}
		u := part[0] - p[4]*v - p[8]*w
		switch pivots[0] {
		case 1:
			u, v = v, u
		case 2:
			u, w = w, u
		}
		part[1], part[2], w = v, w, u
	}
	x[0] = w
}
