package lanes

import (
	"math"
	"unsafe"
)

// portableSize is as many lanes as leave the compiler registers to work with.
const portableSize = 8

type row = [portableSize]float64

func (w word) address(windows *[spaces]window) unsafe.Pointer {
	return unsafe.Add(unsafe.Pointer(unsafe.SliceData(windows[w>>spaceShift%word(spaces)].data)), w>>offsetShift)
}

// runPortable is the kernel in Go, and the definition of the others. Run has checked the bounds.
func runPortable(code []word, windows *[spaces]window, _ int) {
	const shared = 1
	var a0, a1, a2, a3, a4, a5, a6, a7 float64
	for k := 0; k < len(code); k++ {
		operand := code[k].address(windows)
		switch Op(code[k]) {
		case 2 * Load:
			b := (*row)(operand)
			a0, a1, a2, a3, a4, a5, a6, a7 = b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7]
		case 2*Load + shared:
			b := *(*float64)(operand)
			a0, a1, a2, a3, a4, a5, a6, a7 = b, b, b, b, b, b, b, b
		case 2 * Store:
			b := (*row)(operand)
			b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7] = a0, a1, a2, a3, a4, a5, a6, a7
		case 2 * Add:
			b := (*row)(operand)
			a0, a1, a2, a3, a4, a5, a6, a7 = a0+b[0], a1+b[1], a2+b[2], a3+b[3], a4+b[4], a5+b[5], a6+b[6], a7+b[7]
		case 2*Add + shared:
			b := *(*float64)(operand)
			a0, a1, a2, a3, a4, a5, a6, a7 = a0+b, a1+b, a2+b, a3+b, a4+b, a5+b, a6+b, a7+b
		case 2 * Sub:
			b := (*row)(operand)
			a0, a1, a2, a3, a4, a5, a6, a7 = a0-b[0], a1-b[1], a2-b[2], a3-b[3], a4-b[4], a5-b[5], a6-b[6], a7-b[7]
		case 2*Sub + shared:
			b := *(*float64)(operand)
			a0, a1, a2, a3, a4, a5, a6, a7 = a0-b, a1-b, a2-b, a3-b, a4-b, a5-b, a6-b, a7-b
		case 2 * SubFrom:
			b := (*row)(operand)
			a0, a1, a2, a3, a4, a5, a6, a7 = b[0]-a0, b[1]-a1, b[2]-a2, b[3]-a3, b[4]-a4, b[5]-a5, b[6]-a6, b[7]-a7
		case 2*SubFrom + shared:
			b := *(*float64)(operand)
			a0, a1, a2, a3, a4, a5, a6, a7 = b-a0, b-a1, b-a2, b-a3, b-a4, b-a5, b-a6, b-a7
		case 2 * Mul:
			b := (*row)(operand)
			a0, a1, a2, a3, a4, a5, a6, a7 = a0*b[0], a1*b[1], a2*b[2], a3*b[3], a4*b[4], a5*b[5], a6*b[6], a7*b[7]
		case 2*Mul + shared:
			b := *(*float64)(operand)
			a0, a1, a2, a3, a4, a5, a6, a7 = a0*b, a1*b, a2*b, a3*b, a4*b, a5*b, a6*b, a7*b
		case 2 * Div:
			b := (*row)(operand)
			a0, a1, a2, a3, a4, a5, a6, a7 = a0/b[0], a1/b[1], a2/b[2], a3/b[3], a4/b[4], a5/b[5], a6/b[6], a7/b[7]
		case 2*Div + shared:
			b := *(*float64)(operand)
			a0, a1, a2, a3, a4, a5, a6, a7 = a0/b, a1/b, a2/b, a3/b, a4/b, a5/b, a6/b, a7/b
		case 2 * DivInto:
			b := (*row)(operand)
			a0, a1, a2, a3, a4, a5, a6, a7 = b[0]/a0, b[1]/a1, b[2]/a2, b[3]/a3, b[4]/a4, b[5]/a5, b[6]/a6, b[7]/a7
		case 2*DivInto + shared:
			b := *(*float64)(operand)
			a0, a1, a2, a3, a4, a5, a6, a7 = b/a0, b/a1, b/a2, b/a3, b/a4, b/a5, b/a6, b/a7
		case 2 * Min:
			b := (*row)(operand)
			a0, a1, a2, a3 = min(a0, b[0]), min(a1, b[1]), min(a2, b[2]), min(a3, b[3])
			a4, a5, a6, a7 = min(a4, b[4]), min(a5, b[5]), min(a6, b[6]), min(a7, b[7])
		case 2*Min + shared:
			b := *(*float64)(operand)
			a0, a1, a2, a3 = min(a0, b), min(a1, b), min(a2, b), min(a3, b)
			a4, a5, a6, a7 = min(a4, b), min(a5, b), min(a6, b), min(a7, b)
		case 2 * Max:
			b := (*row)(operand)
			a0, a1, a2, a3 = max(a0, b[0]), max(a1, b[1]), max(a2, b[2]), max(a3, b[3])
			a4, a5, a6, a7 = max(a4, b[4]), max(a5, b[5]), max(a6, b[6]), max(a7, b[7])
		case 2*Max + shared:
			b := *(*float64)(operand)
			a0, a1, a2, a3 = max(a0, b), max(a1, b), max(a2, b), max(a3, b)
			a4, a5, a6, a7 = max(a4, b), max(a5, b), max(a6, b), max(a7, b)
		case 2 * AddProduct:
			k++
			f := (*row)(code[k].address(windows))
			b := (*row)(operand)
			a0, a1, a2, a3 = a0+float64(f[0]*b[0]), a1+float64(f[1]*b[1]), a2+float64(f[2]*b[2]), a3+float64(f[3]*b[3])
			a4, a5, a6, a7 = a4+float64(f[4]*b[4]), a5+float64(f[5]*b[5]), a6+float64(f[6]*b[6]), a7+float64(f[7]*b[7])
		case 2*AddProduct + shared:
			k++
			f := (*row)(code[k].address(windows))
			b := *(*float64)(operand)
			a0, a1, a2, a3 = a0+float64(f[0]*b), a1+float64(f[1]*b), a2+float64(f[2]*b), a3+float64(f[3]*b)
			a4, a5, a6, a7 = a4+float64(f[4]*b), a5+float64(f[5]*b), a6+float64(f[6]*b), a7+float64(f[7]*b)
		case 2 * SubProduct:
			k++
			f := (*row)(code[k].address(windows))
			b := (*row)(operand)
			a0, a1, a2, a3 = a0-float64(f[0]*b[0]), a1-float64(f[1]*b[1]), a2-float64(f[2]*b[2]), a3-float64(f[3]*b[3])
			a4, a5, a6, a7 = a4-float64(f[4]*b[4]), a5-float64(f[5]*b[5]), a6-float64(f[6]*b[6]), a7-float64(f[7]*b[7])
		case 2*SubProduct + shared:
			k++
			f := (*row)(code[k].address(windows))
			b := *(*float64)(operand)
			a0, a1, a2, a3 = a0-float64(f[0]*b), a1-float64(f[1]*b), a2-float64(f[2]*b), a3-float64(f[3]*b)
			a4, a5, a6, a7 = a4-float64(f[4]*b), a5-float64(f[5]*b), a6-float64(f[6]*b), a7-float64(f[7]*b)
		case 2 * AddFused:
			k++
			f := (*row)(code[k].address(windows))
			b := (*row)(operand)
			a0, a1, a2, a3 = a0+f[0]*b[0], a1+f[1]*b[1], a2+f[2]*b[2], a3+f[3]*b[3]
			a4, a5, a6, a7 = a4+f[4]*b[4], a5+f[5]*b[5], a6+f[6]*b[6], a7+f[7]*b[7]
		case 2*AddFused + shared:
			k++
			f := (*row)(code[k].address(windows))
			b := *(*float64)(operand)
			a0, a1, a2, a3 = a0+f[0]*b, a1+f[1]*b, a2+f[2]*b, a3+f[3]*b
			a4, a5, a6, a7 = a4+f[4]*b, a5+f[5]*b, a6+f[6]*b, a7+f[7]*b
		case 2 * SubFused:
			k++
			f := (*row)(code[k].address(windows))
			b := (*row)(operand)
			a0, a1, a2, a3 = a0-f[0]*b[0], a1-f[1]*b[1], a2-f[2]*b[2], a3-f[3]*b[3]
			a4, a5, a6, a7 = a4-f[4]*b[4], a5-f[5]*b[5], a6-f[6]*b[6], a7-f[7]*b[7]
		case 2*SubFused + shared:
			k++
			f := (*row)(code[k].address(windows))
			b := *(*float64)(operand)
			a0, a1, a2, a3 = a0-f[0]*b, a1-f[1]*b, a2-f[2]*b, a3-f[3]*b
			a4, a5, a6, a7 = a4-f[4]*b, a5-f[5]*b, a6-f[6]*b, a7-f[7]*b
		case 2 * Neg:
			a0, a1, a2, a3, a4, a5, a6, a7 = -a0, -a1, -a2, -a3, -a4, -a5, -a6, -a7
		case 2 * Abs:
			a0, a1, a2, a3 = math.Abs(a0), math.Abs(a1), math.Abs(a2), math.Abs(a3)
			a4, a5, a6, a7 = math.Abs(a4), math.Abs(a5), math.Abs(a6), math.Abs(a7)
		case 2 * Sqrt:
			a0, a1, a2, a3 = math.Sqrt(a0), math.Sqrt(a1), math.Sqrt(a2), math.Sqrt(a3)
			a4, a5, a6, a7 = math.Sqrt(a4), math.Sqrt(a5), math.Sqrt(a6), math.Sqrt(a7)
		}
	}
}
