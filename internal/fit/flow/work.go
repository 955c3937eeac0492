package flow

// Steps counts the steps so far. A piece that is crossed by the matrix exponential is one.
func (f *Flow) Steps() int { return f.integrator.Steps + f.exponentials }

// Work estimates the time spent so far in seconds, from counts alone, so that it is the same on any machine.
func (f *Flow) Work() float64 { return f.work }

// Usage is a Flow's Work, and its Steps of both kinds.
type Usage struct {
	Integrated, Exponentials int
	Work                     float64
}

// Usage returns the counts so far.
func (f *Flow) Usage() Usage { return Usage{f.integrator.Steps, f.exponentials, f.work} }

// SetUsage replaces the counts, so that several flows can work to one budget.
func (f *Flow) SetUsage(u Usage) {
	f.integrator.Steps, f.exponentials, f.work = u.Integrated, u.Exponentials, u.Work
}

// stepCost is the Work of a step that carries some columns of derivatives, and some covariances.
func (f *Flow) stepCost(columns, sources int) float64 {
	const overhead, perEntry = 30, 2e-8
	n := len(f.study.States)
	return perEntry * float64(overhead+n*columns+sources*n*n)
}

// allowance counts the steps that jumps have added to the budgets so far.
func (f *Flow) allowance() int {
	if f.jumps == nil {
		return 0
	}
	return f.jumps.allowance
}

// account adds the work on some legs since a count of steps. What is done with a leg costs about as much as a step.
func (f *Flow) account(since, legs int, how crossing) {
	const implicitCost, plainCost = 2.5, 0.4
	steps := float64(f.integrator.Steps - since)
	if f.integrator.Stiff() {
		steps *= implicitCost
	}
	columns := len(f.columns)
	switch {
	case how.response != nil:
		columns = min(columns, len(how.response.sizes)+fieldColumns)
	case !how.linearise:
		if columns == len(f.study.States) {
			columns += len(f.study.Params) // a reduced field reads them, though it has no derivatives by them
		}
		steps, columns = steps*plainCost, min(columns, fieldColumns)
	}
	sources := len(how.sources)
	if how.diffused {
		sources += len(f.study.States)
	}
	if how.solving && f.striding {
		legs /= sampledLegs
	}
	f.work += (steps + float64(legs)) * f.stepCost(columns, sources)
}
