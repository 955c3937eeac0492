package engine

import (
	"bytes"
	"math"
	"strconv"

	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// A likelihood has no bound if a noise level may fall to zero. So each level that is estimated has a floor.

// FloorCause says what sets the floor of a column's level.
type FloorCause int

// The causes.
const (
	// Integration is the error of the integrator.
	Integration FloorCause = iota
	// Rounding is the last digit of the recorded values.
	Rounding
	// FewValues says that the unknowns could meet every value of the column, whatever its noise.
	FewValues
)

// fewValuesShare is the floor of a lone value, as a share of its size. It falls in proportion to the number of values,
// since it costs the other columns ever more to meet them all.
const fewValuesShare = 0.2

// Repeats describes the values of a column that stand at the same time as the one before.
type Repeats struct {
	// Pairs counts them, and Ties those that are equal to that one.
	Pairs, Ties int
	// Experiment and Row are the place of the first tie.
	Experiment, Row int
}

// setFloors needs the columns' sizes.
func (l *Layout) setFloors() {
	l.countRepeats()
	unknowns := len(l.Free) * len(l.Grids)
	for k, param := range l.Study.Params {
		switch {
		case l.NoiseOnly[k] || param.Role == study.Random || param.Prior.SD > 0:
		case param.Each:
			unknowns += len(l.Grids)
		default:
			unknowns++
		}
	}
	informing := l.informingValues()
	for c, stated := range l.Study.Columns {
		column := &l.Columns[c]
		if stated.Noise.Counts() {
			continue // a probability is at most one
		}
		raise := func(floor float64, cause FloorCause) {
			if floor > column.Floor {
				column.Floor, column.FloorCause = floor, cause
			}
		}
		if stated.Given {
			column.Floor = 0 // a stated level may fall with its state through many decades
		}
		raise(column.rounding, Rounding)
		if count := informing[c]; count <= unknowns && count < l.Values {
			raise(fewValuesShare*column.levelUnit/float64(max(count, 1)), FewValues)
		}
		if !l.LevelIsEstimated(c) {
			column.Floor = 0
		}
	}
}

func (l *Layout) countRepeats() {
	for e, g := range l.Grids {
		last := make([]*flow.Value, len(l.Columns))
		for v := range g.Values {
			value := &g.Values[v]
			if value.Side != study.Measured {
				continue
			}
			earlier, repeats := last[value.Column], &l.Columns[value.Column].Repeats
			last[value.Column] = value
			if earlier == nil || g.Experiment.Times[earlier.Row] != g.Experiment.Times[value.Row] {
				continue
			}
			repeats.Pairs++
			if earlier.Y != value.Y {
				continue
			}
			if repeats.Ties++; repeats.Ties == 1 {
				repeats.Experiment, repeats.Row = e, value.Row
			}
		}
	}
}

// informingValues returns, for each column, how many distinct values tell its level.
// Columns share a level through their family, or through a parameter of their stated levels.
func (l *Layout) informingValues() []int {
	byFamily, byParam := map[string]int{}, map[int]int{}
	counts := make([]int, len(l.Columns))
	for c, column := range l.Columns {
		counts[c] = column.Measured() - column.Repeats.Ties
		byFamily[l.Study.Columns[c].Family] += counts[c]
	}
	pattern := l.Study.Spreads.Pattern()
	for _, entry := range pattern {
		byParam[entry[1]] += counts[entry[0]]
	}
	for _, entry := range pattern {
		if entry[1] >= len(l.Study.States) {
			counts[entry[0]] = max(counts[entry[0]], byParam[entry[1]])
		}
	}
	for c, column := range l.Study.Columns {
		if column.Family != "" {
			counts[c] = max(counts[c], byFamily[column.Family])
		}
	}
	return counts
}

// LevelIsEstimated reports whether the noise level of a column is unknown, or depends on a parameter.
func (l *Layout) LevelIsEstimated(c int) bool {
	if stated := l.Study.Columns[c]; !stated.Given {
		return stated.Noise != study.Poisson
	}
	return l.Columns[c].readsParam
}

// resolution returns the place of the finest digit that any of the values has, as a power of ten. Zeros alone give zero.
func resolution(values []float64) (finest float64) {
	var buffer [32]byte
	exponent := math.MaxInt
	for _, v := range values {
		if v == 0 {
			continue
		}
		// The form is d.ddde±dd, with the fewest digits that give v again.
		digits, power, _ := bytes.Cut(strconv.AppendFloat(buffer[:0], math.Abs(v), 'e', -1, 64), []byte("e"))
		place, _ := strconv.Atoi(string(power))
		exponent = min(exponent, place-max(len(digits)-2, 0))
		if len(digits) > 15 {
			break // these are not rounded
		}
	}
	if exponent == math.MaxInt {
		return 0
	}
	return math.Pow10(min(exponent, 0)) // the last zero of 10 or 500 is a digit too
}

// farAbove is the multiple of its floor from which a level is left as it is.
const farAbove = 100

// floored returns a stated level that stays above its column's floor, and the slope of that by the stated one.
// The corner is rounded. A value that its mean misses by far needs no floor, and there a descent from too low a guess finds a slope.
func (c *Column) floored(level, y, mean float64) (floored, slope float64) {
	const farMiss = 10 // floors
	if !(level > 0) || level > farAbove*c.Floor || math.Abs(c.Location(y)-c.Location(mean)) > farMiss*c.Floor {
		return level, 1
	}
	ratio := level / c.Floor
	floored = c.Floor * math.Sqrt(math.Hypot(1, ratio*ratio))
	share := level / floored
	return floored, share * share * share
}
