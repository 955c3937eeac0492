package sbml_test

import (
	"math"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model/sbml"
	"github.com/assim/assim/oos"
)

func TestMathAgreesWithGo(t *testing.T) {
	truth := func(holds bool) float64 { return map[bool]float64{true: 1}[holds] }
	constant := func(v float64) func(float64) float64 { return func(float64) float64 { return v } }
	// x is a state that takes the values -1.5, 0.25 and 2.
	for formula, want := range map[string]func(x float64) float64{
		"(minus x (minus 1 x))":                         func(x float64) float64 { return 2*x - 1 },
		"(divide 1 (times x 4))":                        func(x float64) float64 { return 0.25 / x },
		"(power (minus x) 2)":                           func(x float64) float64 { return x * x },
		"(power -2 (power 2 2))":                        constant(16),
		"(plus (plus) (times) (and) (or) (xor))":        constant(2),
		"(root (degree 3) x)":                           math.Cbrt,
		"(root (degree (plus 1 2)) x)":                  math.Cbrt,
		"(root (abs x))":                                func(x float64) float64 { return math.Sqrt(math.Abs(x)) },
		"(log (logbase 2) (abs x))":                     func(x float64) float64 { return math.Log2(math.Abs(x)) },
		"(log 1000)":                                    constant(3),
		"(rem (times 5 x) -3)":                          func(x float64) float64 { return math.Mod(5*x, -3) },
		"(quotient (times 5 x) 3)":                      func(x float64) float64 { return math.Trunc(5 * x / 3) },
		"(eq (factorial 12) 479001600)":                 constant(1),
		"(min 1 x (max 0.5))":                           func(x float64) float64 { return min(x, 0.5) },
		"(lt -2 x 1 3)":                                 func(x float64) float64 { return truth(x < 1) },
		"(xor (gt x 0) (gt x 1) <true/>)":               func(x float64) float64 { return truth(x < 0 || x > 1) },
		"(implies (gt x 0) (gt x 1))":                   func(x float64) float64 { return truth(x < 0 || x > 1) },
		"(not (and x (or (lt x 0) (gt x 1))))":          func(x float64) float64 { return truth(x > 0 && x < 1) },
		"(eq (gt x 0) (gt x 1))":                        func(x float64) float64 { return truth(x < 0 || x > 1) },
		"(lt x <infinity/>)":                            constant(1),
		"(plus x <notanumber/>)":                        constant(math.NaN()),
		"(divide 1 0)":                                  constant(math.Inf(1)),
		"(divide 0 0)":                                  constant(math.NaN()),
		"(ln -1)":                                       constant(math.NaN()),
		"(divide @avogadro 1e23)":                       constant(6.02214179),
		"(times <pi/> <exponentiale/>)":                 constant(math.Pi * math.E),
		`<cn~type="e-notation">1.5<sep/>-2</cn>`:        constant(0.015),
		`(divide 1 <cn~type="rational">-1<sep/>4</cn>)`: constant(-4),
		"(piecewise (piece (ln x) (gt x 0)))":           math.Log,
		"(piecewise (piece 1 (gt x 1)) (piece 2 (gt x 0)) (otherwise 3))": func(x float64) float64 {
			return 3 - truth(x > 0) - truth(x > 1)
		},
		"(sec x)":    func(x float64) float64 { return 1 / math.Cos(x) },
		"(csc x)":    func(x float64) float64 { return 1 / math.Sin(x) },
		"(cot x)":    func(x float64) float64 { return 1 / math.Tan(x) },
		"(sech x)":   func(x float64) float64 { return 1 / math.Cosh(x) },
		"(csch x)":   func(x float64) float64 { return 1 / math.Sinh(x) },
		"(coth x)":   func(x float64) float64 { return 1 / math.Tanh(x) },
		"(arcsin x)": math.Asin, "(arccos x)": math.Acos, "(arctan x)": math.Atan,
		"(arcsinh x)": math.Asinh, "(arccosh x)": math.Acosh, "(arctanh x)": math.Atanh,
		"(arcsinh (times 1e9 x))": func(x float64) float64 { return math.Asinh(1e9 * x) },
		"(arcsec x)":              func(x float64) float64 { return math.Acos(1 / x) },
		"(arccsc x)":              func(x float64) float64 { return math.Asin(1 / x) },
		"(arccot x)":              func(x float64) float64 { return math.Atan(1 / x) },
		"(arcsech x)":             func(x float64) float64 { return math.Acosh(1 / x) },
		"(arccsch x)":             func(x float64) float64 { return math.Asinh(1 / x) },
		"(arccoth x)":             func(x float64) float64 { return math.Atanh(1 / x) },
		"($twice ($twice x 1) x)": func(x float64) float64 { return (2*x-1)*2 - x },
		strings.Repeat("(minus 1 ", 900) + "x" + strings.Repeat(")", 900): func(x float64) float64 { return x },
	} {
		t.Run(formula[:min(len(formula), 50)], func(t *testing.T) {
			course{"y": {want(-1.5), want(0.25), want(2)}}.check(t, document(
				function("twice", "(lambda (bvar y) (bvar x) (minus (times 2 y) x))"),
				parameter("x", -1.5), rate("x", "1.75"), parameter("y", 0), rule("y", formula)))
		})
	}
}

type closedForm struct {
	parts []part
	want  course
}

func checkAll(t *testing.T, cases map[string]closedForm) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) { c.want.check(t, document(c.parts...)) })
	}
}

func TestModelsAgreeWithClosedForms(t *testing.T) {
	const amount = `hasOnlySubstanceUnits="true" `
	checkAll(t, map[string]closedForm{
		"amounts and concentrations": {[]part{
			compartment(2), species("A", `initialAmount="6"`), species("B", amount+`initialConcentration="6"`),
			species("C", `initialAmount="6" boundaryCondition="true"`),
			making("a", `species="A" stoichiometry="3"`, "1", ""), making("b", `species="B"`, "C", ""),
			making("c", `species="C"`, "1", ""),
		}, course{"A": {3, 4.5, 6}, "B": {12, 15, 18}, "C": {3, 3, 3}, "V": {2, 2, 2}, "b": {3, 3, 3}}},
		"a compartment that a rule widens": {[]part{
			compartment(9), rule("V", "(plus 2 @time)"), making("a", `species="A"`, "1", ""),
			species("A", `initialConcentration="3"`), species("B", `initialAmount="12" constant="true"`),
			species("C", `initialAmount="2"`), rate("C", "1"),
		}, course{"A": {3, 7.0 / 3, 2}, "B": {6, 4, 3}, "C": {1, 2, 3}}},
		"rates of a diluted species and of a local parameter": {[]part{
			compartment(1), rate("V", "1"), species("A", `initialAmount="1"`),
			making("a", `species="A"`, "(plus A (@rateOf A))", `<localParameter id="A" value="3"/>`),
			parameter("y", 0), rule("y", "(@rateOf A)"), parameter("z", 0), initially("z", "y"),
		}, course{"A": {1, 2, 7.0 / 3}, "y": {2, 0.5, 2.0 / 9}, "z": {2, 2, 2}}},
		"a stoichiometry that changes, and a conversion factor": {[]part{
			compartment(1), parameter("f", 10), species("A", `initialAmount="0" conversionFactor="f"`),
			making("a", `id="n" species="A"`, "n", ""), initially("n", "0"), rate("n", "3"),
		}, course{"A": {0, 30, 240}, "n": {0, 3, 6}}},
		"a catalyst, beside whose change its turnover is huge": {[]part{
			compartment(1), species("A", `initialAmount="1"`), making("a", `species="A"`, "1", ""),
			{"Reactions", `<reaction id="b"><listOfReactants><speciesReference species="A"/></listOfReactants><listOfProducts>` +
				`<speciesReference species="A"/></listOfProducts><kineticLaw>` + mathML("(times 1e20 A)") + `</kineticLaw></reaction>`},
		}, course{"A": {1, 2, 3}}},
		"comparisons with NaN": {[]part{
			parameter("k", math.NaN()), parameter("m", 0), initially("m", "(times 2 k)"), parameter("y", 0),
			rate("y", "(piecewise (piece 1 (lt y m)) (piece 2 (eq k k)) (piece 3 (neq <notanumber/> 1)))"),
			parameter("z", 0), rule("z", "(not (geq (divide 0 0) y))"),
		}, course{"y": {0, 3, 6}, "z": {1, 1, 1}}},
		"starts that read other starts": {[]part{
			parameter("k", 0), initially("k", "(plus x y)"), parameter("x", 0), initially("x", "(times 2 y)"), rate("x", "k"),
			parameter("y", 0), rule("y", "(plus 1 @time)"),
		}, course{"k": {3, 3, 3}, "x": {2, 5, 8}}},
		"a negative state under a root that is not taken": {[]part{
			parameter("x", -1), rate("x", "-1"),
			parameter("y", 0), rate("y", "(piecewise (piece (root x) (gt x 0)) (otherwise 1))"),
		}, course{"x": {-1, -2, -3}, "y": {0, 1, 2}}},
		"switches at a row": {[]part{
			parameter("a", 0), rule("a", "(leq @time 1)"), parameter("b", 0), rule("b", "(eq @time 1)"),
			parameter("c", 0), rule("c", "(gt @time 0)"), parameter("d", 0), rule("d", "(ceiling @time)"),
		}, course{"a": {1, 1, 0}, "b": {0, 1, 0}, "c": {0, 1, 1}, "d": {0, 1, 2}}},
		"ids that differ in case, and no equation": {
			[]part{parameter("k", 1), parameter("K", 2), parameter("T", math.Inf(1))},
			course{"k": {1, 1, 1}, "K": {2, 2, 2}, "T": {math.Inf(1), math.Inf(1), math.Inf(1)}},
		},
	})
}

// words has those that mean something in the text of a study.
var words = strings.Fields(`t time pi e inf Inf infinity nan all for in and or not if sum exp log min mod floor lgamma each
	held smooth estimate observe input exact positive step experiment long dates unit missing
	decimal separator encoding header diffusion clock periodic report at before when every until
	dose to times after over cmt steady summed averaged correlated normal d dx x0 _ part events`)

func TestIdsMayBeWordsOfTheText(t *testing.T) {
	for _, id := range words {
		t.Run(id, func(t *testing.T) {
			others := []part{parameter("x", 0), rate("x", id), parameter("y", 0), rule("y", "(times "+id+" <pi/>)"), parameter(id, 2)}
			course{id: {2, 2, 2}, "x": {0, 2, 4}}.check(t, document(others...))
			course{id: {2, 3, 4}, "y": {2 * math.Pi, 3 * math.Pi, 4 * math.Pi}}.check(t, document(append(others, rate(id, "1"))...))
			course{id: {0, 1, 2}, "x": {0, 0.5, 2}}.check(t, document(append(others, rule(id, "@time"))...))
		})
	}
}

func TestEncodingsAndNames(t *testing.T) {
	file := document(part{"Parameters", `<parameter id="k" value=" 2 " name="µ&#10;k = 3&#x2028;k = 4"/>`})
	latin := `<?xml version="1.0" encoding="ISO-8859-1"?>` + strings.Replace(file, "µ", "\xb5", 1)
	wide := "\xff\xfe"
	for _, r := range `<?xml version="1.0" encoding="UTF-16"?>` + file {
		wide += string([]byte{byte(r), 0})
	}
	for _, variant := range []string{file, "\ufeff" + file, latin, wide} {
		course{"k": {2, 2, 2}}.check(t, variant)
	}
}

func TestAPackageThatIsRequiredButNotUsedIsPassedOver(t *testing.T) {
	const comp = `xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1" c:required="true" level=`
	course{"x": {1, 2, 3}}.check(t, strings.Replace(document(parameter("x", 1), rate("x", "1")), "level=", comp, 1))
}

func TestATableMayHaveInfiniteValues(t *testing.T) {
	text, err := sbml.StudyText(strings.NewReader(document(parameter("x", math.Inf(1)))))
	testcase.Check(t, err)
	fitted, err := oos.ReadFitted(strings.NewReader(text), nil)
	testcase.Check(t, err)
	table, err := fitted.ReadTable(strings.NewReader("time,x\n0,INF\n1,-inf\n2,NaN\n"), nil)
	testcase.Check(t, err)
	if len(table.Times) != 3 || !math.IsNaN(table.Values.At(0, 0)) {
		t.Errorf("the table has the times %v and the values %v", table.Times, table.Values)
	}
}
