package sparse

import "slices"

// Order returns an order of elimination that keeps the fill of an n×n matrix small, by the minimum degree
// rule on the pattern and its transpose (Tinney and Walker). It returns nil if that takes more operations than the limit.
func Order(n int, entries [][2]int, limit int) []int {
	neighbours := make([][]int32, n)
	for _, at := range entries {
		if i, j := at[0], at[1]; i != j {
			neighbours[i], neighbours[j] = append(neighbours[i], int32(j)), append(neighbours[j], int32(i))
		}
	}
	// The queue holds a degree and a node in each key. Keys that are out of date are passed over.
	var queue heap
	key := func(node int32) int64 { return int64(len(neighbours[node]))<<32 | int64(node) }
	for i := range neighbours {
		slices.Sort(neighbours[i])
		neighbours[i] = slices.Compact(neighbours[i])
		queue.push(key(int32(i)))
	}
	order, eliminated := make([]int, 0, n), make([]bool, n)
	var merged []int32
	for len(order) < n {
		least := queue.pop()
		node := int32(least)
		if eliminated[node] || least != key(node) {
			continue
		}
		order, eliminated[node] = append(order, int(node)), true
		for _, other := range neighbours[node] {
			merged = union(merged[:0], neighbours[other], neighbours[node], node, other)
			neighbours[other] = append(neighbours[other][:0], merged...)
			queue.push(key(other))
			limit -= len(merged)
		}
		neighbours[node] = nil
		if limit < 0 {
			return nil
		}
	}
	return order
}

// union appends the members of two increasing lists, but for two nodes.
func union(dst, a, b []int32, skipped, alsoSkipped int32) []int32 {
	for len(a) > 0 || len(b) > 0 {
		var next int32
		switch {
		case len(b) == 0 || len(a) > 0 && a[0] < b[0]:
			next, a = a[0], a[1:]
		case len(a) == 0 || b[0] < a[0]:
			next, b = b[0], b[1:]
		default:
			next, a, b = a[0], a[1:], b[1:]
		}
		if next != skipped && next != alsoSkipped {
			dst = append(dst, next)
		}
	}
	return dst
}

// heap is a binary heap of keys, with the least first. Unlike container/heap it does not allocate for each.
type heap []int64

func (h *heap) push(key int64) {
	keys := append(*h, key)
	for k := len(keys) - 1; k > 0 && keys[k] < keys[(k-1)/2]; k = (k - 1) / 2 {
		keys[k], keys[(k-1)/2] = keys[(k-1)/2], keys[k]
	}
	*h = keys
}

func (h *heap) pop() int64 {
	keys, last := *h, len(*h)-1
	least := keys[0]
	keys[0], *h = keys[last], keys[:last]
	for k, child := 0, 1; child < last; k, child = child, 2*child+1 {
		if child+1 < last && keys[child+1] < keys[child] {
			child++
		}
		if keys[k] <= keys[child] {
			break
		}
		keys[k], keys[child] = keys[child], keys[k]
	}
	return least
}
