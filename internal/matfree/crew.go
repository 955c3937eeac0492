package matfree

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/assim/assim/internal/par"
)

// job is a pass over a mesh, cut into tasks that do not depend on the workers.
type job func(w *worker, task int)

// errAbandoned ends the work after a helper's panic, which par.Do then raises again.
var errAbandoned = errors.New("a worker has stopped")

// crew shares passes among the workers. Its goroutines last for a whole solve, so that
// the thousands of passes in it neither start any nor allocate.
type crew struct {
	workers []*worker
	calls   chan context.Context
	busy    sync.WaitGroup
	broken  atomic.Bool

	// The pass under way.
	work  job
	tasks int
	next  atomic.Int64
}

// gather runs lead with the helpers standing by. Only lead may call each.
func (c *crew) gather(lead func() error) (err error) {
	c.calls = make(chan context.Context, len(c.workers))
	c.broken.Store(false)
	par.Do(len(c.workers), func(index int) {
		if index == 0 {
			defer close(c.calls)
			err = lead()
			return
		}
		for ctx := range c.calls {
			c.take(ctx, c.workers[index])
		}
	})
	return err
}

// each runs the tasks of a pass over the given number of unknowns.
func (c *crew) each(ctx context.Context, unknowns, tasks int, work job) error {
	// Waking a second core costs about as much as a light pass over this many unknowns.
	const worthSharing = 8000
	workers := max(1, min(len(c.workers), tasks, unknowns/worthSharing))
	c.work, c.tasks = work, tasks
	c.next.Store(0)
	c.busy.Add(workers)
	for range workers - 1 {
		c.calls <- ctx
	}
	c.take(ctx, c.workers[0])
	if c.busy.Wait(); c.broken.Load() {
		return errAbandoned
	}
	return ctx.Err()
}

func (c *crew) take(ctx context.Context, w *worker) {
	finished := false
	defer func() {
		if !finished {
			c.broken.Store(true)
		}
		c.busy.Done()
	}()
	for ctx.Err() == nil && !c.broken.Load() {
		task := int(c.next.Add(1) - 1)
		if task >= c.tasks {
			break
		}
		c.work(w, task)
	}
	finished = true
}
