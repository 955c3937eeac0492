//go:build !unix

package cpu

import "time"

var started = time.Now()

// Time is the time by the clock here.
func Time() time.Duration { return time.Since(started) }
