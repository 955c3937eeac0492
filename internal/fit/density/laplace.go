package density

import "math"

// laplace has the density exp(-|z|)/2 in units of its level. A search for a path cannot take the kink at zero,
// so |z| may be rounded off to √(z² + width²), which is Barndorff-Nielsen's hyperbolic density.
type laplace struct {
	identity
	width float64
	// logArea is that of the integral of the density without its constant.
	logArea float64
}

// A kink is rounded over kinkWidths times the corner of a count, and is left sharp if that is below sharpWidth.
const kinkWidths, sharpWidth = 4, 1e-4

func newLaplace(corner float64) laplace {
	const euler = 0.5772156649015329
	width := kinkWidths * corner
	if width < sharpWidth {
		return laplace{logArea: math.Ln2}
	}
	// The integral is 2·width·K₁(width), and these are the first terms of that Bessel function's series.
	w2, logarithm := width*width, math.Log(width/2)+euler
	return laplace{width: width, logArea: math.Ln2 + math.Log1p(w2/2*(logarithm-0.5)+w2*w2/16*(logarithm-1.25))}
}

func (l laplace) Term(y, location, level float64) Term {
	z, weight := (location-y)/level, 1/(level*level)
	size := math.Hypot(z, l.width)
	term := Term{
		Value:          size + math.Log(level) + l.logArea,
		ByLevel:        1 / level,
		LocationWeight: weight, LevelWeight: weight,
		// Iteratively reweighted least squares never overshoots.
		StepWeight: weight / max(size, sharpWidth),
		Sharpness:  halfLog2Pi - l.width - l.logArea,
	}
	if size > 0 {
		term.ByLocation, term.ByLevel = z/size/level, (1-z*(z/size))/level
	}
	return term
}
