package series

import "slices"

// nearest returns the name that wanted is most likely a slip for, or "" if none is close.
func nearest(wanted string, names []string) string {
	// Longer names are not typed, and would take time in the square of their length.
	const longest = 100
	typed := []rune(fold(wanted))
	if len(typed) > longest {
		return ""
	}
	// One slip in three letters is allowed, so that no single letter stands for another.
	best, least := "", (len(typed)+1)/3+1
	for _, name := range names {
		for _, spelling := range []string{name, bareName(name)} {
			letters := []rune(fold(spelling))
			if len(letters) == 0 || len(letters) >= len(typed)+least {
				continue
			}
			if d := editDistance(typed, letters); d < least {
				best, least = name, d
			}
		}
	}
	return best
}

// editDistance counts the insertions, deletions, changes and swaps of neighbours that
// turn a into b: the optimal string alignment distance.
func editDistance(a, b []rune) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	above, twoAbove := slices.Clone(row), slices.Clone(row)
	for i := range a {
		twoAbove, above, row = above, row, twoAbove
		row[0] = i + 1
		for j := range b {
			change := above[j]
			if a[i] != b[j] {
				change++
			}
			row[j+1] = min(change, above[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], twoAbove[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
