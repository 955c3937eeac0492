// Package par spreads work over the cores. Every call waits for its goroutines,
// and a panic in one of them is raised again on the caller's.
package par

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/assim/assim/internal/base/pages"
)

// Workers is the number of goroutines worth running at once.
func Workers() int { return runtime.GOMAXPROCS(0) }

// Do runs work(0), ..., work(n-1) at the same time, the first on the calling
// goroutine.
func Do(n int, work func(worker int)) {
	if n <= 1 {
		if n == 1 {
			work(0)
		}
		return
	}
	var (
		group  sync.WaitGroup
		raised atomic.Pointer[func()]
	)
	for worker := 1; worker < n; worker++ {
		group.Go(func() {
			defer func() {
				if value := recover(); value != nil {
					again := func() { panic(value) }
					raised.CompareAndSwap(nil, &again)
				}
			}()
			work(worker)
		})
	}
	func() {
		defer group.Wait()
		work(0)
	}()
	if again := raised.Load(); again != nil {
		(*again)()
	}
}

// For hands the tasks 0, ..., tasks-1 to at most the given number of workers, in
// order, until one fails or ctx ends. It returns the error of the lowest task
// that failed. Which worker gets a task varies, so results that must repeat are
// stored by task.
func For(ctx context.Context, workers, tasks int, work func(worker, task int) error) error {
	var (
		next    atomic.Int64
		guard   sync.Mutex
		first   = tasks
		failure error
	)
	Do(max(1, min(workers, tasks)), func(worker int) {
		// Whatever ends one worker, a panic included, stops the others.
		defer next.Store(int64(tasks))
		for task := int(next.Add(1) - 1); task < tasks; task = int(next.Add(1) - 1) {
			err := ctx.Err()
			if err == nil {
				err = work(worker, task)
			}
			if err != nil {
				guard.Lock()
				if task < first {
					first, failure = task, err
				}
				guard.Unlock()
				return
			}
		}
	})
	return failure
}

// Split runs work on ranges that cover the elements 0, ..., n-1, in parallel if there
// are enough of them. The ranges depend on the cores, so work must not sum across elements.
func Split(n int, work func(from, to int)) {
	// Waking a core costs about as much as copying this many numbers.
	const worthSharing = 50_000
	parts := max(1, min(Workers(), n/worthSharing))
	size := (n + parts - 1) / parts
	Do(parts, func(part int) { work(part*size, min(n, (part+1)*size)) })
}

// Clone is slices.Clone on several cores. Most of its time goes on fresh pages.
func Clone(values []float64) []float64 {
	clone := pages.Floats(len(values))
	Split(len(values), func(from, to int) { copy(clone[from:to], values[from:to]) })
	return clone
}

// Scratch returns n zeros that share no cache line with another core's.
func Scratch(n int) []float64 {
	const line = 16 // numbers in the longest cache line in use, 128 bytes
	return make([]float64, n+2*line)[line:][:n:n]
}
