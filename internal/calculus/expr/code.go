package expr

import (
	"fmt"
	"strconv"
	"strings"
)

// inC has each operation in C, with the letters A to D for its operands.
var inC = [opCount]string{
	Neg: "-A", Exp: "exp(A)", Log: "log(A)", Log10: "log10(A)", Sqrt: "sqrt(A)", Abs: "fabs(A)",
	Sin: "sin(A)", Cos: "cos(A)", Tan: "tan(A)", Tanh: "tanh(A)", Asin: "asin(A)", Acos: "acos(A)", Atan: "atan(A)",
	Sinh: "sinh(A)", Cosh: "cosh(A)", Erf: "erf(A)", LogGamma: "lgamma(A)", Floor: "floor(A)", logOrZero: "A == 0 ? 0 : log(A)",
	Add: "A + B", Sub: "A - B", Mul: "A*B", Div: "A/B", Pow: "pow(A, B)", Min: "fmin(A, B)", Max: "fmax(A, B)",
	Less: "A < B", LessEqual: "A <= B", gate: "A == 0 ? 0 : A*B", divOrZero: "B == 0 ? 0 : A/B",
	powOrZero: "A == 0 && B < 0 ? 0 : pow(A, B)", powByLog: "pow(A, B)", powByHigher: "A == 0 ? (B < 0 ? 0 : pow(A, B)) : C/A",
	mulAdd: "A*B + C", mulSub: "A*B - C", subMul: "C - A*B", mulMul: "A*B*C", mulDiv: "A*B/C", diffMul: "(A - B)*C",
	sumMul: "(A + B)*C", negMul: "-A*B", addAdd: "A + B + C", subAdd: "A - B + C", addSub: "A + B - C", subSub: "A - B - C",
	mulAddMul: "A*B + C*D", mulSubMul: "A*B - C*D",
}

// C returns the program as two C functions, for a peer in a benchmark. NAME_setup(side, params, inputs) computes
// what stays the same while those do, and NAME(t, x, out) the rest. An operation that C lacks does not compile.
func (p *Program) C(name string) string {
	var setup, body strings.Builder
	names, varies := make([]string, len(p.initial)), make([]bool, len(p.initial))
	for r, value := range p.initial {
		switch names[r] = fmt.Sprintf("%s_kept[%d]", name, r); {
		case r == timeRegister:
			names[r], varies[r] = "t", true
		case r == sideRegister:
			fmt.Fprintf(&setup, "\t%s = side;\n", names[r])
		case r < p.inputs:
			names[r], varies[r] = fmt.Sprintf("x[%d]", r-firstStateRegister), true
		case r < p.weights:
			fmt.Fprintf(&setup, "\t%s = u[%d];\n", names[r], r-p.inputs)
		case r >= p.params && r < p.results:
			fmt.Fprintf(&setup, "\t%s = p[%d];\n", names[r], r-p.params)
		case value != 0:
			names[r] = "(" + strconv.FormatFloat(value, 'e', -1, 64) + ")"
		}
	}
	for _, code := range [][]instruction{p.setup, p.body} {
		for _, i := range code[:len(code)-1] {
			value := strings.NewReplacer("A", names[i.a], "B", names[i.b], "C", names[i.c], "D", names[i.d]).Replace(inC[i.op])
			if varies[i.dst] = varies[i.a] || varies[i.b] || varies[i.c] || varies[i.d]; varies[i.dst] {
				names[i.dst] = fmt.Sprint("r", i.dst)
				fmt.Fprintf(&body, "\tconst double %s = %s;\n", names[i.dst], value)
			} else {
				fmt.Fprintf(&setup, "\t%s = %s;\n", names[i.dst], value)
			}
		}
	}
	for k, r := range p.outputs {
		fmt.Fprintf(&body, "\tout[%d] = %s;\n", k, names[r])
	}
	return fmt.Sprintf("static double %s_kept[%d];\n"+
		"static void %[1]s_setup(double side, const double *p, const double *u) {\n%[3]s}\n"+
		"static void %[1]s(double t, const double *restrict x, double *restrict out) {\n%[4]s}\n", name, len(names), &setup, &body)
}
