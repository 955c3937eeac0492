package series

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// rowNumbers returns the cells of column j if they may be the numbers that R and pandas give to rows, or else nil.
// Once rows are dropped or frames joined, those numbers have gaps, or start again.
func (t *sheet) rowNumbers(j int) []int {
	name := t.columns[j].name
	if !t.isIndex(j) && !strings.HasPrefix(name, "Unnamed: ") && !slices.Contains([]string{"index", "level_0", "...1"}, name) {
		return nil
	}
	var numbers []int
	for _, cell := range t.cellsOf(j, len(t.records)) {
		n, err := strconv.Atoi(cell)
		if err != nil || n < 0 {
			return nil
		}
		numbers = append(numbers, n)
	}
	const firstYear, lastYear = 1600, 2300
	if len(numbers) < 2 || slices.Min(numbers) >= firstYear && slices.Max(numbers) <= lastYear {
		return nil
	}
	return numbers
}

// checkIndex refuses to take column j for the time if it may only number the rows, as it does if it lacks only a few
// numbers or one of the others may be the time. Spare says that those are not read as values, and so are there for a reason.
func (t *sheet) checkIndex(j int, others, runs []int, spare bool) error {
	numbers := t.rowNumbers(j)
	if numbers == nil {
		return nil
	}
	counts := mostlyCounts(numbers)
	for _, other := range others {
		if other == j || !t.columns[other].numbers {
			continue
		}
		d := t.trendOf(other, runs)
		isOrdered := d.neverFalls() && (spare || counts || t.isLinearIn(other, numbers))
		if isOrdered || spare && counts && d.rises > 0 {
			return faultAt(t.headerLine, j+1, "TimeColumn", "%s may only number the rows, with the times in %s; "+
				"name the column of times (%d for this one)", t.title(j), t.title(other), j+1)
		}
	}
	const leastShare = 0.75
	if t.isIndex(j) && counts && float64(len(numbers)) >= leastShare*(float64(slices.Max(numbers))+1) {
		return faultAt(t.headerLine, j+1, "TimeColumn", "the first column has no name and numbers the rows, with a few gaps; "+
			"name the column of times (1 for this one)")
	}
	return nil
}

// mostlyCounts reports whether at least half of the steps from one number to the next are 1.
func mostlyCounts(numbers []int) bool {
	ones := 0
	for k := 1; k < len(numbers); k++ {
		if numbers[k] == numbers[k-1]+1 {
			ones++
		}
	}
	return 2*ones >= len(numbers)-1
}

// isLinearIn reports whether column j is a straight line in the row numbers, as the times of even samples are.
func (t *sheet) isLinearIn(j int, numbers []int) bool {
	const tolerance = 1e-3 // of the range, for times that are rounded
	var values []float64
	for _, cell := range t.cellsOf(j, len(t.records)) {
		v, ok := parseNumber(cell, t.likelyDecimal(j))
		if !ok {
			return false
		}
		values = append(values, v)
	}
	last := len(values) - 1
	rise := values[last] - values[0]
	for k, v := range values {
		part := float64(numbers[k]-numbers[0]) / float64(numbers[last]-numbers[0])
		if !(math.Abs(values[0]+part*rise-v) <= tolerance*math.Abs(rise)) {
			return false
		}
	}
	return last > 1
}
