package par

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

func TestDoRunsAllAtOnce(t *testing.T) {
	for n := range 5 {
		var arrived sync.WaitGroup
		arrived.Add(n)
		runs := make([]int, n)
		Do(n, func(worker int) {
			arrived.Done()
			arrived.Wait()
			runs[worker]++
		})
		if !slices.Equal(runs, slices.Repeat([]int{1}, n)) {
			t.Errorf("runs by worker: %v", runs)
		}
	}
}

func TestPanicReachesTheCallerAfterTheOthersEnd(t *testing.T) {
	for culprit := range 3 {
		var ended atomic.Int32
		func() {
			defer func() {
				if got := recover(); got != culprit || ended.Load() != 2 {
					t.Errorf("recovered %v with %d ended, want %d with 2", got, ended.Load(), culprit)
				}
			}()
			failing := make(chan struct{})
			Do(3, func(worker int) {
				if worker == culprit {
					close(failing)
					panic(worker)
				}
				<-failing
				ended.Add(1)
			})
		}()
	}
}

func TestForRunsEachTaskOnce(t *testing.T) {
	for _, c := range [][2]int{{0, 3}, {1, 5}, {4, 0}, {4, 2}, {4, 1000}} {
		workers, runs := c[0], make([]int, c[1])
		err := For(t.Context(), workers, len(runs), func(worker, task int) error {
			if runs[task]++; worker >= max(workers, 1) {
				return errors.New("too many workers")
			}
			return nil
		})
		if err != nil || !slices.Equal(runs, slices.Repeat([]int{1}, len(runs))) {
			t.Errorf("%d workers: runs %v, error %v", workers, runs, err)
		}
	}
}

func TestForReturnsTheLowestFailure(t *testing.T) {
	low, high, highFailed := errors.New("low"), errors.New("high"), make(chan struct{})
	err := For(t.Context(), 2, 100, func(_, task int) error {
		switch task {
		case 3:
			<-highFailed
			return low
		case 7:
			close(highFailed)
			return high
		}
		return nil
	})
	if !errors.Is(err, low) {
		t.Errorf("got %v", err)
	}
}

func TestForStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var runs atomic.Int32
	err := For(ctx, 3, 100, func(int, int) error {
		runs.Add(1)
		cancel()
		return nil
	})
	if !errors.Is(err, context.Canceled) || runs.Load() > 3 {
		t.Errorf("got %v after %d tasks", err, runs.Load())
	}
}
