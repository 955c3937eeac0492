package flow

import (
	"math"
	"slices"
	"sort"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/study"
)

// Record is a dose record with the time and the inputs of its row.
type Record struct {
	study.Dose
	T      float64
	Inputs []float64
}

func (r *Record) instant() Instant { return Instant{r.T, r.Row} }

// Cancels reports whether it ends the doses of all earlier records.
func (r *Record) Cancels() bool { return r.Reset || r.Steady == 1 }

// course is the series of doses of one record, at the bound parameters.
type course struct {
	Record
	// An infusion has a positive duration, and a bolus has none.
	given, lag, duration, rate float64
	// lagged says that the first dose waits for the other rows at its time. A lag that is zero but can move does so too,
	// so that what those rows see does not leap as it leaves zero.
	lagged bool
	// slopes has the derivatives of the route's terms, as in their pattern.
	slopes []float64
	// until is where a later record cancels it, and last is when its last dose is all in.
	until Instant
	last  float64
	// running counts its infusions in progress. Inherited counts those that the doses before a steady record leave running.
	running, inherited int
}

// dosing holds the courses that may still act. It moves along with the legs, so that each record is read once.
type dosing struct {
	routes  []route
	courses []course
	// read is the last record that has become a course, and since is the start of the last leg.
	read, since Instant
	infusing    bool
	// earlier says that each record stands for the interval before a steady one, whose state is being sought.
	earlier bool
}

type route struct {
	study.Route
	terms Function
	// entries has, for each entry of the terms' pattern, the place of its parameter in the state's row of the drift's, or -1.
	entries []int
}

var (
	never   = Instant{math.Inf(1), AfterRows}
	errDose = fault.New(fault.ErrNonFinite,
		"the factor, lag or duration of a dose is not finite, or the lag or the duration is negative; bound their parameters")
)

func (d *dosing) rewind() {
	d.courses, d.infusing = d.courses[:0], false
	d.read = Instant{math.Inf(-1), BeforeJumps}
	d.since = d.read
}

// scheduleDoses adds the events of the courses, and sets the infusions that run at the start of the leg.
func (j *jumper) scheduleDoses() error {
	if j.from.compare(j.since) < 0 {
		j.rewind()
	}
	j.since, j.infusing = j.from, false
	records := j.grid.records
	next := sort.Search(len(records), func(k int) bool { return records[k].instant().compare(j.read) > 0 })
	for ; next < len(records) && records[next].instant().compare(j.to) <= 0; next++ {
		if err := j.admit(&records[next]); err != nil {
			return err
		}
	}
	kept := 0
	for k := range j.courses {
		c := &j.courses[k]
		if c.until.compare(j.from) <= 0 || c.last+blurOf(c.T, c.last) < j.from.T {
			continue
		}
		if k > kept { // a swap keeps the room of the slopes
			j.courses[kept], j.courses[k] = j.courses[k], j.courses[kept]
		}
		if err := j.scheduleCourse(kept); err != nil {
			return err
		}
		kept++
	}
	j.courses = j.courses[:kept]
	return nil
}

// admit makes a record a course.
func (j *jumper) admit(r *Record) error {
	for k := 0; r.Cancels() && k < len(j.courses); k++ {
		if j.courses[k].until == never {
			j.courses[k].until = r.instant()
		}
	}
	j.courses = slices.Grow(j.courses, 1)[:len(j.courses)+1]
	c := &j.courses[len(j.courses)-1]
	*c = course{Record: *r, slopes: c.slopes[:0], until: never, last: r.T}
	if r.Route >= 0 && !j.setTerms(c) {
		j.courses = j.courses[:len(j.courses)-1]
		return errDose
	}
	j.read = r.instant()
	return nil
}

// setTerms applies its route to a course, and reports whether the result is a possible dose.
func (j *jumper) setTerms(c *course) bool {
	// An infusion within so many blurs of its start is a bolus, as its length would have few digits.
	const briefest = 1e3
	route := &j.routes[c.Route]
	terms := &route.terms
	j.at = study.Point{T: c.T, Side: c.T, X: j.before, Inputs: c.Inputs, History: j.Flow.at.History}
	if j.earlier {
		j.at.T += c.Interval
		j.at.Side = j.at.T
	}
	terms.At(&j.at, true)
	c.slopes = append(c.slopes, terms.Entries...)
	c.given, c.lag = c.Amount*terms.Values[study.RouteFactor], terms.Values[study.RouteLag]
	c.lagged = c.lag > 0
	for k, entry := range terms.Pattern {
		c.lagged = c.lagged || entry[0] == study.RouteLag && c.slopes[k] != 0
	}
	switch {
	case c.Rate != 0:
		c.duration, c.rate = c.given/c.Rate, c.Rate
	case route.Rated:
		c.rate = terms.Values[study.RouteDuration]
		c.duration = c.given / c.rate
	case route.Lasts:
		c.duration = terms.Values[study.RouteDuration]
		c.rate = c.given / c.duration
	}
	c.last += c.lag + float64(c.Additional)*c.Interval + c.duration
	possible := valid.Finite(c.given+c.last) && c.lag >= 0 && c.duration >= 0 && allFinite(c.slopes)
	if c.duration <= briefest*blurOf(c.T, c.last) {
		c.duration = 0
	}
	return possible
}

// scheduleCourse adds the events of a course. A steady one reaches back without end, but acts only from its record on.
func (j *jumper) scheduleCourse(index int) error {
	c := &j.courses[index]
	c.running, c.inherited = 0, 0
	if c.Reset || c.Steady != 0 {
		j.offer(event{Instant: c.instant(), kind: recordBegins, index: index})
	}
	if c.Route < 0 || c.Amount == 0 {
		return nil
	}
	since, running := j.from, &c.running
	if c.instant().compare(since) > 0 {
		since, running = c.instant(), &c.inherited
	}
	least, most := 0.0, float64(c.Additional)
	if c.Steady != 0 && c.Interval > 0 {
		least = math.Inf(-1)
	}
	low, high, err := j.repeatsWithin(c.T+c.lag, c.Interval, since.T-c.duration, j.to.T, least, most)
	for repeat := low; err == nil && repeat <= high; repeat++ {
		t := c.T + c.lag + repeat*c.Interval
		begin := event{Instant{t, AfterRows}, doseBegins, index, 0, repeat, blurOf(math.Abs(c.T)+c.lag, t)}
		end := event{Instant{t + c.duration, AfterRows}, infusionEnds, index, 0, repeat, max(begin.blur, blurOf(t, c.duration))}
		if repeat == 0 && !c.lagged {
			begin.Row, begin.blur = c.Row, 0
		}
		begun := begin.precedes(j.from) || repeat < 0 && begin.precedes(since)
		if !begun && begin.precedes(c.until) {
			j.offer(begin)
		}
		if c.duration == 0 || end.precedes(since) {
			continue
		}
		if begun {
			*running++
		}
		if end.precedes(c.until) {
			j.offer(end)
		}
	}
	j.infusing = j.infusing || c.running > 0
	return err
}

// dose gives a bolus, or starts or ends an infusion.
func (j *jumper) dose(e *event, x []float64) {
	c := &j.courses[e.index]
	route := &j.routes[c.Route]
	j.timing = j.timing[:0]
	for k, entry := range route.terms.Pattern {
		if !j.linearising {
			break
		}
		slope := c.slopes[k]
		switch term, ends := entry[0], e.kind == infusionEnds; {
		case term == study.RouteDuration && ends && c.Rate == 0 && route.Rated:
			j.addTiming(entry[1], -c.duration*slope/c.rate)
		case term == study.RouteLag, term == study.RouteDuration && ends && c.Rate == 0:
			j.addTiming(entry[1], slope)
		case term == study.RouteFactor && ends && (c.Rate != 0 || route.Rated):
			j.addTiming(entry[1], c.Amount*slope/c.rate)
		case term == study.RouteFactor && c.duration == 0:
			j.salt.row(route.State)[j.columnOf[entry[1]]] += c.Amount * slope
		}
	}
	j.approach(j.timing, x)
	switch {
	case c.duration == 0:
		x[route.State] += c.given
		j.keepPositive(route.State, x)
	case e.kind == doseBegins:
		c.running++
	default:
		c.running--
	}
	j.infusing = slices.ContainsFunc(j.courses, func(c course) bool { return c.running > 0 })
	j.depart(j.timing, x)
}

var errReset = fault.New(fault.ErrUnsupported,
	"a dose record resets the states, but one of them has no stated start; state it, or begin a new experiment there")

// beginRecord resets the states or brings them to a steady state, as a record asks.
func (j *jumper) beginRecord(c *course, x []float64) error {
	for k := range j.courses {
		if j.courses[k].until == c.instant() {
			j.courses[k].running = 0
		}
	}
	c.running = c.inherited
	j.infusing = slices.ContainsFunc(j.courses, func(c course) bool { return c.running > 0 })
	if c.Reset {
		if err := j.reset(c, x); err != nil {
			return err
		}
	}
	if c.Steady != 0 && c.Route >= 0 && !j.earlier {
		return j.makeSteady(c, x)
	}
	return nil
}

// reset puts the states back to their start, as the inputs of a record's row give it.
func (j *jumper) reset(c *course, x []float64) error {
	if slices.ContainsFunc(j.study.States, func(s study.State) bool { return !s.Known }) {
		return errReset
	}
	j.at = study.Point{T: c.T, Side: c.T, X: x, Inputs: c.Inputs, History: j.grid.history}
	j.first.At(&j.at, true)
	if err := j.settled(); err != nil {
		return err
	}
	if copy(x, j.first.Values); !allFinite(x) || j.belowZero(x) {
		return errFirst
	}
	for i := 0; j.linearising && i < len(x); i++ {
		clear(j.salt.row(i))
	}
	for k := 0; j.linearising && k < len(j.first.Pattern); k++ {
		entry := j.first.Pattern[k]
		j.salt.row(entry[0])[j.columnOf[entry[1]]] = j.first.Entries[k]
	}
	return nil
}

// RaiseToDoses raises the size of each state to the largest bolus that a grid gives it, at the bound parameters.
func (f *Flow) RaiseToDoses(sizes []float64, g *Grid) {
	var c course
	for _, r := range g.records {
		if c = (course{Record: r, slopes: c.slopes[:0]}); r.Route >= 0 && f.jumps.setTerms(&c) && c.duration == 0 {
			state := f.study.Routes[r.Route].State
			sizes[state] = max(sizes[state], math.Abs(c.given))
		}
	}
}

// infused is the field with the rates of the running infusions.
type infused struct {
	study.Evaluator
	*dosing
}

// infuse returns the field with the infusions. Its pattern also has the parameters of their rates.
func (d *dosing) infuse(field study.Function) Function {
	var more [][2]int
	inRate := func(r route, entry [2]int) bool {
		return r.Lasts && (entry[0] == study.RouteDuration || entry[0] == study.RouteFactor && !r.Rated)
	}
	for _, r := range d.routes {
		for _, entry := range r.terms.Pattern {
			if inRate(r, entry) {
				more = append(more, [2]int{r.State, entry[1]})
			}
		}
	}
	drift := newFunction(study.Widen(field, more))
	for k, r := range d.routes {
		for _, entry := range r.terms.Pattern {
			place := -1
			if inRate(r, entry) {
				place = slices.Index(drift.Pattern, [2]int{r.State, entry[1]})
			}
			d.routes[k].entries = append(d.routes[k].entries, place)
		}
	}
	drift.Evaluator = infused{drift.Evaluator, d}
	return drift
}

func (e infused) Eval(dst []float64, at *study.Point) {
	if e.Evaluator.Eval(dst, at); e.infusing {
		e.addRates(dst, nil)
	}
}

func (e infused) Jacobian(dst, entries []float64, at *study.Point) {
	if e.Evaluator.Jacobian(dst, entries, at); e.infusing {
		e.addRates(dst, entries)
	}
}

// addRates adds the running infusions to the field, and to its derivatives unless those are nil.
func (d *dosing) addRates(dst, entries []float64) {
	for k := range d.courses {
		c := &d.courses[k]
		if c.running == 0 {
			continue
		}
		route, count := &d.routes[c.Route], float64(c.running)
		dst[route.State] += count * c.rate
		for e, place := range route.entries {
			switch {
			case entries == nil || place < 0 || c.Rate != 0:
			case route.Rated:
				entries[place] += count * c.slopes[e]
			case route.terms.Pattern[e][0] == study.RouteFactor:
				entries[place] += count * c.Amount * c.slopes[e] / c.duration
			default:
				entries[place] -= count * c.rate * c.slopes[e] / c.duration
			}
		}
	}
}
