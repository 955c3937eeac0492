package study

// Param is an unknown parameter. Its guess lies within its bounds, which may be infinite.
type Param struct {
	Name             string
	Guess, Low, High float64
	// Each gives it a value in each experiment.
	Each  bool
	Prior Prior
	// Role is its part in the Population. The bounds of a random effect hold no subject.
	Role Role
	// Pinned says that it keeps its guess, so that a solution needs no derivative by it.
	Pinned bool
}

// Prior is a density of a parameter or of its logarithm. The zero value means none.
type Prior struct {
	// Centre is the mean, or the median if Log is set.
	Centre, SD float64
	Log        bool
	Shape      Shape
}

// Shape is the family of a Prior. The zero value is the normal one.
type Shape string

// The other families. SD is the scale of each, and Centre is the shape parameter of Gamma.
const (
	LaplacePrior  Shape = "laplace"
	CauchyPrior   Shape = "cauchy"
	GammaPrior    Shape = "gamma"
	RayleighPrior Shape = "rayleigh"
	UniformPrior  Shape = "uniform"
	// DoubleParetoPrior is the Laplace density of the logarithm, as a density of the value.
	DoubleParetoPrior Shape = "doublepareto"
)
