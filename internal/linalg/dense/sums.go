package dense

import (
	"unsafe"

	"github.com/assim/assim/internal/linalg/simd"
)

// Sum sets register Dst to the sum of the products of the registers in Pairs, two by two.
type Sum struct {
	Dst   int32
	Pairs []int32
}

// Together is the number of sums in a group. Their additions do not wait for each other.
const Together = 4

// Sums is straight-line code on registers that are each a Lane. Register 0 must hold zeros.
type Sums struct {
	// A group is its number of terms, its destinations, and then for each term a pair for each
	// sum. Registers are given by the position of their first value.
	code              []int32
	groups, registers int
}

// Add appends a group of up to Together sums, none of which reads the destination of
// another. It takes as long as if all had the most terms.
func (s *Sums) Add(group []Sum) {
	var four [Together]Sum // the spare ones set register 0 to zero
	copy(four[:len(group)], group)
	place := func(register int32) {
		s.code, s.registers = append(s.code, register*Lanes), max(s.registers, int(register)+1)
	}
	terms := 0
	for _, sum := range four {
		terms = max(terms, len(sum.Pairs)/2)
	}
	s.code = append(s.code, int32(terms))
	for _, sum := range four {
		place(sum.Dst)
	}
	for term := range terms {
		for _, sum := range four {
			var pair [2]int32
			if 2*term < len(sum.Pairs) {
				pair = [2]int32(sum.Pairs[2*term:])
			}
			place(pair[0])
			place(pair[1])
		}
	}
	s.groups++
}

// Run carries out the sums, lane by lane. It fetches the first two parts of ahead.
func (s *Sums) Run(registers []Lane, ahead Ahead) {
	if s.groups == 0 {
		return
	}
	_ = registers[s.registers-1]
	first := &registers[0][0]
	streams := [...]stream{newStream(ahead[0], s.groups), newStream(ahead[1], s.groups)}
	switch {
	case simd.UseAVX512():
		sumProductsAVX512(first, &s.code[0], s.groups, &streams[0].address)
	case simd.UseAVX2():
		sumProductsAVX(first, &s.code[0], s.groups, &streams[0].address)
	case simd.UseNEON():
		sumProductsNEON(first, &s.code[0], s.groups)
	default:
		sumProductsPortable(first, s.code)
	}
}

func sumProductsPortable(registers *float64, code []int32) {
	lane := func(place int32) *Lane { return (*Lane)(unsafe.Pointer(shifted(registers, int(place)))) }
	for len(code) > 0 {
		pairs := code[1+Together:][:2*Together*code[0]]
		for n, place := range code[1:][:Together] {
			var s0, s1, s2, s3, s4, s5, s6, s7 float64
			// Negated sums and a test at the bottom spare registers, as in twoByFour.
			for at := 2 * n; len(pairs) > 0; {
				a, b := lane(pairs[at]), lane(pairs[at+1])
				s0, s1, s2, s3 = s0-a[0]*b[0], s1-a[1]*b[1], s2-a[2]*b[2], s3-a[3]*b[3]
				s4, s5, s6, s7 = s4-a[4]*b[4], s5-a[5]*b[5], s6-a[6]*b[6], s7-a[7]*b[7]
				at += 2 * Together
				if at >= len(pairs) {
					break
				}
			}
			dst := lane(place)
			dst[0], dst[1], dst[2], dst[3], dst[4], dst[5], dst[6], dst[7] = -s0, -s1, -s2, -s3, -s4, -s5, -s6, -s7
		}
		code = code[1+Together+len(pairs):]
	}
}
