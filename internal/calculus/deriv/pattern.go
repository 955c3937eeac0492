package deriv

import (
	"cmp"
	"slices"
)

func compareEntries(a, b [2]int) int {
	if a[0] != b[0] {
		return cmp.Compare(a[0], b[0])
	}
	return cmp.Compare(a[1], b[1])
}

// sortedEntries returns a copy of the entries, ordered by row and then column.
func sortedEntries(entries [][2]int) [][2]int {
	sorted := slices.Clone(entries)
	slices.SortFunc(sorted, compareEntries)
	return sorted
}

// entrySet returns the entries in order, each once.
func entrySet(entries [][2]int) [][2]int { return slices.Compact(sortedEntries(entries)) }

// find returns the place of (i, j) in a sorted set.
func find(set [][2]int, i, j int) (int, bool) {
	return slices.BinarySearchFunc(set, [2]int{i, j}, compareEntries)
}

// places maps each entry to its index in the list.
func places(entries [][2]int) map[[2]int]int {
	at := make(map[[2]int]int, len(entries))
	for n, e := range entries {
		at[e] = n
	}
	return at
}

// triple is the second derivative of an output by the inputs j ≤ k.
type triple struct{ row, j, k int }

func compareTriples(a, b triple) int {
	if a.row != b.row {
		return cmp.Compare(a.row, b.row)
	}
	return compareEntries([2]int{a.j, a.k}, [2]int{b.j, b.k})
}

// tripleSet sorts the triples in place and drops repeats.
func tripleSet(triples []triple) []triple {
	slices.SortFunc(triples, compareTriples)
	return slices.Compact(triples)
}

// filter returns the elements that pass, in a new slice.
func filter[T any](all []T, keep func(T) bool) []T {
	var kept []T
	for _, v := range all {
		if keep(v) {
			kept = append(kept, v)
		}
	}
	return kept
}

// indices returns 0, ..., n-1.
func indices(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}

// adjacency lists, for each row (side 0) or column (side 1) up to the last that
// has entries, the other index of those entries.
func adjacency(entries [][2]int, side int) [][]int {
	n := 0
	for _, e := range entries {
		n = max(n, e[side]+1)
	}
	counts := make([]int, n)
	for _, e := range entries {
		counts[e[side]]++
	}
	lists, store := make([][]int, n), make([]int, len(entries))
	for i, count := range counts {
		lists[i], store = store[:0:count], store[count:]
	}
	for _, e := range entries {
		lists[e[side]] = append(lists[e[side]], e[1-side])
	}
	return lists
}

// colouring splits columns into groups within which no two share a row.
type colouring struct {
	groups [][]int
	of     []int // the group of each column that has entries
}

// Colours splits the columns of a pattern into sorted groups within which no two share a row.
func Colours(entries [][2]int) [][]int { return colour(entries, -1).groups }

// colour is greedy. Columns from firstParam on never join those before it, so
// that a copy of the function bound to moved parameters serves many lines.
func colour(entries [][2]int, firstParam int) colouring {
	byRow, byColumn := adjacency(entries, 0), adjacency(entries, 1)
	c := colouring{of: make([]int, len(byColumn))}
	takenFor := make([]int, len(byColumn)) // by group: one more than the column that may not join
	lowest := 0
	for j, rows := range byColumn {
		if j == firstParam {
			lowest = len(c.groups)
		}
		if len(rows) == 0 {
			continue
		}
		free := len(c.groups) - lowest
		for _, i := range rows {
			if free == 0 { // keeps a dense pattern from taking cubic time
				break
			}
			for _, k := range byRow[i] {
				if g := c.of[k]; k < j && g >= lowest && takenFor[g] != j+1 {
					takenFor[g] = j + 1
					free--
				}
			}
		}
		g := lowest
		for takenFor[g] == j+1 {
			g++
		}
		if g == len(c.groups) {
			c.groups = append(c.groups, nil)
		}
		c.of[j], c.groups[g] = g, append(c.groups[g], j)
	}
	return c
}

// cell is an entry of a matrix and its place in the list of values.
type cell struct{ row, column, place int }

// cells sorts the entries by the group of their column.
func (c colouring) cells(entries [][2]int) [][]cell {
	cells := make([][]cell, len(c.groups))
	for place, e := range entries {
		g := c.of[e[1]]
		cells[g] = append(cells[g], cell{e[0], e[1], place})
	}
	return cells
}
