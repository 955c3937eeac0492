package ode

const (
	// The explicit pair is stable up to this product of step and fastest rate.
	stabilityLimit = 3.3
	// Below this product, the explicit step is not held back by the fastest rate.
	// Error control on a fast mode can bind well inside the limit of stability.
	suspectProduct = 0.01
	// The stiff method has to win by this factor to be taken up, lest the two alternate.
	hysteresis = 1.5
	// A leg with model error costs about this many stiff steps, for its graded end.
	gradedSteps = 12
	// Each failed trial doubles the wait for the next, this many times at most.
	maxBackoff = 4
)

// choice is the state of the switch between the methods. After explicit steps
// that cost as much as a few stiff ones, a stiff step long enough to pay is tried.
// The explicit pair returns when it could do the same work more cheaply.
type choice struct {
	stiff, endedStiff bool
	onTrial           bool
	waited, backoff   int
	rate              float64 // the fastest, at the start of the step
	explicitSize      float64 // when the trial began
	explicitProduct   float64 // of that size and the fastest rate
}

// chooseMethod picks the method for the step that starts at the given fraction of the leg.
func (in *Integrator) chooseMethod(leg *Leg, from float64) {
	c := &in.choice
	if !c.stiff {
		c.waited++
		if c.waited < 4 {
			return
		}
	}
	cost := in.stiffCost()
	if c.stiff {
		in.measureRate(from * leg.Length)
		in.considerExplicit(leg, cost)
		return
	}
	// The least that the stiff method would spend on a leg, in explicit steps.
	least := hysteresis * cost
	if leg.noisy() {
		least *= gradedSteps
	}
	if float64(c.waited>>c.backoff) < 3*cost || (1-from)*leg.Length < least*in.size {
		return
	}
	if in.linearising && in.tangent.explicitSize == 0 {
		return // until there is a step to judge by
	}
	c.waited = 0
	in.measureRate(from * leg.Length)
	product := c.rate * in.size
	// Model error keeps a fast mode alive, which only a step as long as its lifetime can pass over.
	excited := leg.noisy() && c.rate*(1-from)*leg.Length > maxLookahead
	if product < suspectProduct && !excited {
		return
	}
	// The error of S shows a lasting fast mode itself if S is carried directly.
	if in.linearising && !in.tangent.direct && !in.tangent.fastModesDie(c.rate, (1-from)*leg.Length) {
		return
	}
	c.stiff, c.onTrial = true, true
	c.explicitSize, c.explicitProduct = in.size, min(product, stabilityLimit)
	in.size *= hysteresis * cost
	if excited {
		in.size = larger(in.size, 1/c.rate)
	}
}

func (in *Integrator) measureRate(s float64) {
	in.lineariseStart(s)
	in.choice.rate = in.fastestRate(in.start.entries, in.end.f)
}

func (in *Integrator) considerExplicit(leg *Leg, cost float64) {
	c := &in.choice
	product := c.rate * min(in.size, leg.Length)
	switch {
	case product < cost*c.explicitProduct:
		c.stiff, c.waited = false, 0
		if product > c.explicitProduct {
			in.size = c.explicitProduct / c.rate
		}
	case product > maxGrowth*cost*stabilityLimit:
		c.backoff = 0
	}
}

// rejected ends a trial of the stiff method, if there is one, and restores the step size.
func (c *choice) rejected(size *float64) {
	if c.onTrial {
		c.stiff, c.onTrial, *size = false, false, c.explicitSize
		c.backoff = min(c.backoff+1, maxBackoff)
	}
}
