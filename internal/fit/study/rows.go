package study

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
	// Inputs has a row of Inputs for each time. Its gaps are bridged.
	Inputs []float64
	// Doses lists the dose records in the order of their rows.
	Doses []Dose
}
