package matfree

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/assim/assim/internal/base/par"
)

// job is a pass over a mesh, cut into tasks that do not depend on the workers.
type job func(w *worker, task int)

// errAbandoned ends the work after a helper's panic, which par.Do then raises again.
var errAbandoned = errors.New("a worker has stopped")

// crew shares passes among the workers. Its goroutines last for a whole solve, so that
// the thousands of passes in it neither start any nor allocate.
type crew struct {
	workers []*worker
	// calls has a channel for each worker but the first, which leads.
	calls   []chan context.Context
	busy    sync.WaitGroup
	active  atomic.Int64
	stopped atomic.Bool

	// The pass under way. Each worker starts on the same share of every pass, which
	// its cache may still hold, and then helps with the others.
	work   job
	shares []share
}

// share is a range of tasks, alone in its cache line.
type share struct {
	next atomic.Int64
	end  int64
	_    [112]byte
}

// patience is how long a worker polls before it sleeps. Passes follow each other faster
// than a sleeping core wakes.
const patience = 100 * time.Microsecond

// poll calls ready until it holds or patience runs out.
func poll(ready func() bool) {
	for start := time.Now(); !ready() && time.Since(start) < patience; {
	}
}

// gather runs lead with the helpers standing by. Only lead may call each.
func (c *crew) gather(lead func() error) (err error) {
	c.shares, c.calls = make([]share, len(c.workers)), make([]chan context.Context, len(c.workers)-1)
	for i := range c.calls {
		c.calls[i] = make(chan context.Context, 1)
	}
	c.stopped.Store(false)
	par.Do(len(c.workers), func(index int) {
		if index == 0 {
			defer c.dismiss()
			err = lead()
			return
		}
		calls := c.calls[index-1]
		for ctx := range calls {
			c.take(ctx, index)
			poll(func() bool { return len(calls) > 0 || c.stopped.Load() })
		}
	})
	return err
}

func (c *crew) dismiss() {
	c.stopped.Store(true)
	for _, calls := range c.calls {
		close(calls)
	}
}

// each runs the tasks of a pass over the given number of unknowns.
func (c *crew) each(ctx context.Context, unknowns, tasks int, work job) error {
	// Handing work to a second core costs about as much as a light pass over this many.
	const worthSharing = 2000
	workers := max(1, min(len(c.workers), tasks, unknowns/worthSharing))
	c.work, c.shares = work, c.shares[:workers]
	for i := range c.shares {
		c.shares[i].next.Store(int64(i * tasks / workers))
		c.shares[i].end = int64((i + 1) * tasks / workers)
	}
	c.busy.Add(workers)
	c.active.Store(int64(workers))
	for _, calls := range c.calls[:workers-1] {
		calls <- ctx
	}
	c.take(ctx, 0)
	// On a busy machine a helper may not have come at all.
	for _, calls := range c.calls[:workers-1] {
		select {
		case <-calls:
			c.leave()
		default:
		}
	}
	poll(func() bool { return c.active.Load() == 0 })
	if c.busy.Wait(); c.stopped.Load() {
		return errAbandoned
	}
	return ctx.Err()
}

func (c *crew) leave() {
	c.active.Add(-1)
	c.busy.Done()
}

func (c *crew) take(ctx context.Context, index int) {
	finished := false
	defer func() {
		if !finished {
			c.stopped.Store(true)
		}
		c.leave()
	}()
	for n := range c.shares {
		s := &c.shares[(index+n)%len(c.shares)]
		for task := s.next.Add(1) - 1; task < s.end && ctx.Err() == nil && !c.stopped.Load(); task = s.next.Add(1) - 1 {
			c.work(c.workers[index], int(task))
		}
	}
	finished = true
}
