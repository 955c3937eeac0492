// Package cpu reads the processor time, which unlike the clock does not depend on what else the machine does.
package cpu
