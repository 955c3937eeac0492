package trust

// corrector leads a step back to the floor of a narrow valley that bends away from it, by shorter steps
// from where it ended (second-order corrections, as against the Maratos effect). Without them
// the trust region shrinks to the valley's width, and parameters that act together crawl.
type corrector struct {
	shape    Shape
	unknowns []Unknown
	misfit   float64
	sub      *subproblem
}

const (
	// maxBent is the longest step whose failure can be put down to a bend.
	maxBent = 1.5
	// Each correction is at most this share of the last step, and there are at most maxCorrections.
	correctionShare, maxCorrections = 0.3, 3
)

// correct moves the point last tried while that promises a value below the goal, and returns the value where it ends.
// It first shows inspect the model at that point.
func (c *corrector) correct(objective Objective, point []float64, value, goal, length float64, inspect func(*Quadratic)) (float64, error) {
	if c.sub == nil {
		c.sub = newSubproblem(NewQuadratic(c.shape), c.unknowns)
	}
	for count := 0; count < maxCorrections && value > goal; count++ {
		c.sub.model.Clear()
		if err := objective.Accept(c.sub.model); err != nil {
			return 0, err
		}
		if !c.sub.centre(point, c.misfit) {
			return 0, errGradient
		}
		if count == 0 {
			inspect(c.sub.model)
		}
		// A bend takes a step off the floor by about the square of its length.
		var predicted float64
		length, predicted = c.sub.solve(length * min(length, correctionShare))
		if !(value-predicted < goal) {
			break
		}
		c.sub.move(point, point)
		var err error
		if value, err = objective.Try(point); err != nil {
			return 0, err
		}
	}
	return value, nil
}
