package wide

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/start"
)

// space holds what all descents read. It never changes.
type space struct {
	layout *engine.Layout
	guess  *engine.Fit
	axes   []axis
}

// explorer is the state of a search on one layout. It chooses each trial from the results of the earlier ones.
type explorer struct {
	*space
	start.Settings
	// lineages has the best first. Seeds are fits from elsewhere, each of which founds one after a descent.
	lineages, seeds []*lineage
	// ledger has an account for each of the moves.
	ledger    []account
	structure structure
	// startShare is the share of the work that goes to independent starts.
	startShare float64
	// conclusive, unless nil, is as in start.Explorer. Judged is the value of the last fit that it was asked about.
	conclusive func(*engine.Fit) bool
	judged     float64
	// guessed says that the start from the guesses has been handed out.
	guessed bool
	// trials counts those handed out, and ended the independent starts that came to a fit.
	trials, ended  int
	work, mostWork float64
}

// lineage is the best fit that has come of a start, or of several that have met.
type lineage struct {
	*end
	// starts counts its own. Witnesses counts those, of any search, that have taken no values from a better lineage.
	starts, witnesses int
	// misses counts the hops from it since one last gained.
	misses int
	// heir, unless nil, is the lineage that it has joined.
	heir *lineage
}

// account says what a move has cost, and how often it has improved a lineage.
type account struct {
	runs, gains int
	work        float64
}

// trial is a move and the descent after it.
type trial struct {
	move   int
	random *rand.Rand
	// first says that it starts from the guesses.
	first bool
	// parent is nil for an independent start. From is its fit, and mate that of any lineage.
	parent     *lineage
	from, mate *end
	parts      []part
	// The descent is given up if it will not reach the goal. Below the record, it is taken further than usual.
	goal, record float64
	// steps limits those of the integrator in one experiment.
	steps    int
	mostWork float64

	end        *end // nil if it found no solution
	work       float64
	iterations int
}

const (
	// sameValue is the difference of log-likelihoods within which two lineages have met.
	sameValue = 0.05
	// clearGain is the least that counts as the success of a hop.
	clearGain = 0.5
	// startShare is the usual share of the work for independent starts.
	startShare = 0.3
	// Only the best mostParents get hops, and a start is given up if it will not be among the best contenders.
	mostParents, contenders = 20, 4
)

func newExplorer(l *engine.Layout, guess *engine.Fit, settings start.Settings) *explorer {
	return &explorer{
		space: &space{l, guess, newAxes(l, guess)}, Settings: settings, ledger: make([]account, len(moves)),
		structure: newStructure(l), startShare: startShare, mostWork: mostWork, judged: math.Inf(1),
	}
}

// inherit goes on from a search on a sample of the rows.
func (x *explorer) inherit(scout *explorer) {
	const heirs = 2
	x.seeds = scout.lineages[:min(len(scout.lineages), heirs)]
	x.structure, x.ended, x.mostWork = scout.structure, scout.ended, max(0, x.mostWork-scout.work)
	x.ledger[independent].runs = scout.ledger[independent].runs
	if len(x.seeds) > 0 {
		x.startShare, x.guessed = 0, true
	}
}

func (x *explorer) meanWork() float64 { return x.work/float64(x.trials) + math.SmallestNonzeroFloat32 }

// next chooses a trial.
func (x *explorer) next() *trial {
	t := &trial{
		random: rand.New(rand.NewPCG(x.Seed, uint64(x.trials))),
		goal:   math.Inf(1), record: math.Inf(1), steps: flow.DefaultBudget, mostWork: math.Inf(1),
	}
	x.trials++
	if len(x.seeds) > 0 {
		t.move, t.parent, t.from, x.seeds = adoption, x.seeds[0], x.seeds[0].end, x.seeds[1:]
		return t
	}
	if !x.guessed {
		t.first, x.guessed = true, true
		return t
	}
	if len(x.lineages) == 0 {
		t.steps = min(leastSteps*x.trials, t.steps)
		return t
	}
	t.record, t.steps = x.lineages[0].Value, x.lineages[0].steps
	if x.ledger[independent].work < x.startShare*x.work || x.owesStarts() {
		if len(x.lineages) >= contenders {
			t.goal = x.lineages[contenders-1].Value
		}
		return t
	}
	t.parent = x.pick(t.random)
	t.from, t.mate, t.parts = t.parent.end, x.pick(t.random).end, x.structure.parts
	t.goal, t.steps = t.from.Value, t.from.steps
	t.move = x.pickMove(t)
	return t
}

// pick draws a lineage. Its chance falls with its rank, and with the hops from it that have failed.
func (x *explorer) pick(random *rand.Rand) *lineage {
	const power, patience = 1.5, 10
	weights := make([]float64, min(len(x.lineages), mostParents))
	for rank := range weights {
		weights[rank] = math.Pow(float64(rank+1), -power) / (patience + float64(x.lineages[rank].misses))
	}
	return x.lineages[choose(random, weights)]
}

// pickMove draws a hop, with a chance in proportion to the gains that its work has brought.
func (x *explorer) pickMove(t *trial) int {
	// Each is credited with some gains in some trials, so that none is dropped for a run of bad luck.
	const priorGains, priorTrials = 2, 10
	weights := make([]float64, len(moves))
	for k := firstHop; k < len(moves); k++ {
		if a, suits := x.ledger[k], moves[k].suits; suits == nil || suits(t) {
			weights[k] = float64(a.gains+priorGains) / (a.work + priorTrials*x.meanWork())
		}
	}
	// A hop in parts does the work of several, so it counts for more, the more unknowns the parts have.
	const partsWorth = 8
	weights[inParts] *= partsWorth * float64(x.structure.local) / float64(len(x.axes))
	return choose(t.random, weights)
}

func choose(random *rand.Rand, weights []float64) int {
	left := random.Float64() * floats.Sum(weights)
	for k, weight := range weights {
		if left -= weight; left < 0 {
			return k
		}
	}
	return floats.MaxIdx(weights)
}

// take counts the result of a trial.
func (x *explorer) take(t *trial) {
	a := &x.ledger[t.move]
	a.runs, a.work, x.work = a.runs+1, a.work+t.work, x.work+t.work
	line := t.parent
	for line != nil && line.heir != nil {
		line = line.heir
	}
	if line != nil {
		line.misses++
	}
	if t.end == nil {
		return
	}
	x.structure.learn(t.end.acting)
	switch {
	case t.move == independent:
		x.lineages, x.ended = append(x.lineages, &lineage{end: t.end, starts: 1, witnesses: 1}), x.ended+1
	case t.move == adoption:
		x.lineages = append(x.lineages, &lineage{end: t.end, starts: line.starts, witnesses: line.witnesses})
	case t.end.Value < line.Value-clearGain:
		a.gains++
		line.end, line.misses = t.end, 0
		if t.move == crossing && t.mate.Value < t.from.Value {
			line.witnesses = 0
		}
	case t.end.Value < line.Value:
		line.end = t.end
	}
	x.rank()
	if x.Progress != nil {
		x.Progress(x.ledger[independent].runs, x.lineages[0].Fit)
	}
}

// rank sorts the lineages, and joins those that have met.
func (x *explorer) rank() {
	slices.SortStableFunc(x.lineages, func(a, b *lineage) int { return cmp.Compare(a.Value, b.Value) })
	distinct := x.lineages[:1]
	for _, line := range x.lineages[1:] {
		last := distinct[len(distinct)-1]
		if line.Value >= last.Value+sameValue {
			distinct = append(distinct, line)
			continue
		}
		last.starts, last.witnesses = last.starts+line.starts, last.witnesses+line.witnesses
		last.misses, line.heir = max(last.misses, line.misses), last
	}
	x.lineages = distinct
}

// survey returns what has been found.
func (x *explorer) survey(reason start.Reason) start.Survey {
	s := start.Survey{Reason: reason, Starts: x.ledger[independent].runs}
	for _, line := range x.lineages {
		s.Minima = append(s.Minima, start.Surveyed{Fit: line.Fit, Starts: line.starts})
	}
	if len(x.lineages) > 0 {
		s.Agreed = max(1, x.lineages[0].witnesses)
	}
	return s
}
