package engine

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/study"
)

// families groups members by a name, in the order of their first members. One without a name stands alone.
func families(members []int, name func(member int) string) (groups [][]int) {
	place := map[string]int{}
	for _, member := range members {
		family := name(member)
		g, known := place[family]
		if !known || family == "" {
			g, groups = len(groups), append(groups, nil)
			place[family] = g
		}
		groups[g] = append(groups[g], member)
	}
	return groups
}

// groupSources gives each family of states, and each other state, an unknown intensity.
// If those are too many, the lone states share one in their own scales. If they still are, all do.
func (l *Layout) groupSources() {
	states := l.Study.States
	unknown := slices.DeleteFunc(slices.Clone(l.Inexact), func(i int) bool { return states[i].Diffused })
	l.Sources, l.kin = families(unknown, func(i int) string { return states[i].Family }), make([][]int, len(states))
	for _, family := range l.Sources {
		for _, i := range family {
			l.kin[i] = family
		}
	}
	if len(l.Sources) > MaxSources {
		// The prefix makes a family of the states that have none.
		l.Sources = families(unknown, func(i int) string { return "." + states[i].Family })
	}
	if len(l.Sources) > MaxSources {
		l.Sources = [][]int{unknown}
	}
	l.Pooled = len(l.Sources) < len(l.Inexact)
}

// groupLevels gives each family of columns, and each other column, its unknown level, with one unit and one bound.
func (l *Layout) groupLevels() {
	l.groupLevelsBy(func(c int) string { return l.Study.Columns[c].Family })
}

func (l *Layout) groupLevelsBy(name func(column int) string) {
	columns := l.Study.Columns
	var unknown []int
	for c, column := range columns {
		if !column.Given && column.Noise != study.Poisson {
			unknown = append(unknown, c)
		}
	}
	l.Levels = families(unknown, name)
	for _, family := range l.Levels {
		var count, squares, least float64
		for _, c := range family {
			if column := &l.Columns[c]; column.Count > 0 {
				count, squares, least = count+1, squares+square(column.levelUnit), max(least, column.Floor)
			}
		}
		for k := 0; count > 0 && len(family) > 1 && k < len(family); k++ {
			column := &l.Columns[family[k]]
			column.levelUnit, column.Floor = math.Sqrt(squares/count), least
		}
	}
}
