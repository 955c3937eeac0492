package engine

import (
	"fmt"
	"math"
	"slices"
)

// Compact returns the layout for an engine whose descents move neither the first states nor single noise levels.
// A curvature is dense over the slots, so thousands of those would not fit in memory.
// No first state has a slot, and the columns without a family share a level with those that vary about as much.
func (l *Layout) Compact() *Layout {
	const ratio = math.Sqrt2 // of the largest scatter in a group to the least
	compact := *l
	compact.Columns = slices.Clone(l.Columns)
	compact.groupLevelsBy(func(c int) string {
		column := l.Study.Columns[c]
		if column.Family != "" {
			return "." + column.Family
		}
		return fmt.Sprint(column.Noise, " ", math.Floor(math.Log(l.Columns[c].levelUnit)/math.Log(ratio)))
	})
	compact.assignSlots()
	compact.Shape.Local -= len(l.Free)
	compact.Slots.First = slices.Repeat([]int{None}, len(l.Slots.First))
	return &compact
}

// HasFirstSlots reports whether each free first state has a slot, which a Compact layout denies them.
func (l *Layout) HasFirstSlots() bool { return len(l.Free) == 0 || l.Slots.First[l.Free[0]] != None }
