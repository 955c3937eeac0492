package main

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/oos"
)

// The experiments differ in their parameters and in their states, and one has a breakpoint that moves.
const conditions = `
x' = -((u == 1)*a + (u == 2)*b*(t > c))*x^2
y' = (u == 2)*b*x^n - y*exp(-x)
x(0) = g
y(0) = 0
estimate a = 0.7
estimate b = 0.4
estimate c = 1.3
estimate g = 1.1
estimate n = 1.5
estimate gain = 0.9
estimate noise = 0.1
observe first = x ~ normal(noise*x)
observe second = gain*y ~ normal(0.1)
input u held
experiment run
exact all
`

const table = "run,t,first,second,u\nA,0,1,,1\nA,1,0.6,,1\nA,3,0.3,,1\nB,0,1.2,0,2\nB,1,1,0.3,2\nB,2,0.8,0.6,2\nB,4,0.5,0.4,2\n" +
	"C,0,1.1,,2\nC,3,0.6,0.5,2\n"

func newConditions(t *testing.T) *problem {
	stated, err := oos.ReadStudy(strings.NewReader(conditions), strings.NewReader(table))
	if err != nil {
		t.Fatal(err)
	}
	p, err := newProblem(t.Context(), stated)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestTheReferenceAgreesWithDifferences(t *testing.T) {
	p := newConditions(t)
	for i, slope := range p.gradient {
		const step = 1e-5
		difference := 0.0
		for _, side := range []float64{-1, 1} {
			moved := p.fit
			moved.Point = slices.Clone(moved.Point)
			moved.Point[i] += side * step
			value, err := p.Evaluate(&moved)
			if err != nil {
				t.Fatal(err)
			}
			difference += side * value / (2 * step)
		}
		if !(math.Abs(slope-difference) < 1e-5*math.Abs(difference)) {
			t.Errorf("slope %d is %g, want %g", i, slope, difference)
		}
	}
}

func TestEveryPeerAgrees(t *testing.T) {
	if testing.Short() {
		t.Skip("compiles C")
	}
	peers, err := newConditions(t).buildPeers(t.Context(), t.TempDir())
	if err != nil {
		t.Skip(err)
	}
	for _, peer := range peers {
		if got, err := peer.run(1e-10, 1); err != nil || !(got.Error < 1e-6) {
			t.Errorf("%s: %v, an error of %g", peer.name, err, got.Error)
		}
	}
}
