package kalman

import (
	"fmt"
	"testing"
)

func BenchmarkFilterAndSmooth(b *testing.B) {
	for _, n := range []int{2, 8, 16, 24, 50, 100} {
		c := randomChain(n, 20, 1)
		for k := range c.Nodes {
			for i := range n {
				c.Noise(k)[i*n+i]++
			}
		}
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				c.Filter()
				c.Smooth()
			}
		})
	}
}
