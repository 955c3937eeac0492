// Package pages allocates long vectors on large pages of memory, where the system offers
// them on request. Faults on fresh small pages take a tenth to a fifth of a whole search,
// and a pass over a long vector misses in the address cache at every one.
package pages

import (
	"runtime"
	"runtime/metrics"
)

// large is the size in bytes of a large page on amd64, and on arm64 with the usual small ones.
const large = 2 << 20

// Floats returns n zeros.
func Floats(n int) []float64 {
	values := make([]float64, n)
	if 8*n >= large/2 {
		advise(values)
	}
	return values
}

// Reclaim collects garbage now, if that costs less than fresh pages for the given number of
// values, which the caller has dropped or is about to allocate. Left to itself the collector
// waits until the heap has doubled, and a heap of long vectors is quick to collect.
func Reclaim(values int) {
	// A byte takes about four times as long to scan as to get from the system.
	const scanCost = 4
	if 8*values < 2*large {
		return
	}
	scanned := []metrics.Sample{{Name: "/gc/scan/total:bytes"}}
	metrics.Read(scanned)
	if scanCost*scanned[0].Value.Uint64() <= 8*uint64(values) {
		runtime.GC()
	}
}
