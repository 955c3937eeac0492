package petab

import (
	"math"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/assim/assim/internal/fixture/testcase"
)

// relax is the solution of the test model at k = 0.5, a time after it had a value.
func relax(from, supply, time float64) float64 { return 2*supply + (from-2*supply)*math.Exp(-time/2) }

const (
	withPriors = "parameterId|parameterScale|lowerBound|upperBound|nominalValue|estimate" +
		"|objectivePriorType|objectivePriorParameters"
	wideRows = "observableId|preequilibrationConditionId|simulationConditionId|time|measurement"
	longRows = "observableId|experimentId|time|measurement"
	changes  = "conditionId|targetId|targetValue"
	periods  = "experimentId|time|conditionId"
	mathML   = `<math xmlns="http://www.w3.org/1998/Math/MathML">`
	timeML   = `<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>`
)

// withDerived adds a parameter called derived, with an initial assignment.
func (f files) withDerived(formula string) files {
	return f.replacing("m.xml", "</listOfParameters>", `<parameter id="derived" constant="true"/></listOfParameters>`+
		`<listOfInitialAssignments><initialAssignment symbol="derived">`+mathML+formula+
		`</math></initialAssignment></listOfInitialAssignments>`)
}

func TestSimulationsMatchClosedForms(t *testing.T) {
	const double = "<apply><times/><cn>2</cn><ci>supply</ci></apply>"
	lateSupply := "<piecewise><piece><ci>supply</ci><apply><gt/>" + timeML + "<cn>3</cn></apply></piece>" +
		"<otherwise><cn>0</cn></otherwise></piecewise>"
	cases := []struct {
		name string
		files
		want []float64
	}{
		{"runs with and without pre-equilibration", version1().with(files{
			"d.tsv": wideRows + "//y|fed|starved|1|1//y||fed|1|1//y|starved|fed|2|1//y||starved|0|1",
		}), []float64{relax(2, 0, 1), relax(1, 1, 1), relax(0, 1, 2), 1}},
		{"numbers, parameters and gaps in one condition's column", version1().with(files{
			"c.tsv": "conditionId|supply|P//a|3|k//b|k|NaN//c|NaN|4//d|other|4",
			"p.tsv": version1()["p.tsv"] + "//other|lin|0|9|7|1",
			"d.tsv": wideRows + "//y||a|1|1//y||b|1|1//y||c|1|1//y||d|1|1",
		}), []float64{relax(0.5, 3, 1), relax(1, 0.5, 1), relax(4, 0, 1), relax(4, 7, 1)}},
		{"version 1 returns a parameter to the model's value", version1().with(files{
			"c.tsv": "conditionId|supply//fed|1//plain|NaN", "d.tsv": wideRows + "//y|fed|plain|1|1",
		}), []float64{relax(2, 0, 1)}},
		{"version 1 keeps a constant species", version1().replacing("m.xml", `boundaryCondition="false"`,
			`boundaryCondition="true"`).with(files{
			"c.tsv": "conditionId|P//high|5//plain|NaN", "d.tsv": wideRows + "//y|high|plain|1|1",
		}), []float64{5}},
		{"version 2 keeps a parameter", version2().with(files{"e.tsv": periods + "//e|-inf|fed//e|0|"}), []float64{2}},
		{"version 1 evaluates an initial assignment again", version1().withDerived(double).with(files{
			"o.tsv": "observableId|observableFormula|noiseFormula//y|derived|1",
			"d.tsv": wideRows + "//y|fed|starved|1|1//y|starved|fed|1|1",
		}), []float64{0, 2}},
		{"version 1 does so through a rule", version1().withDerived("<ci>ruled</ci>").
			replacing("m.xml", "</listOfParameters>", `<parameter id="ruled" constant="false"/></listOfParameters>`+
				`<listOfRules><assignmentRule variable="ruled">`+mathML+double+`</math></assignmentRule></listOfRules>`).with(files{
			"o.tsv": "observableId|observableFormula|noiseFormula//y|derived|1",
			"c.tsv": "conditionId|supply//fed|1//#2|0", "d.tsv": wideRows + "//y|fed|#2|1|1//y|#2|fed|1|1",
		}), []float64{0, 2}},
		{"version 2 does so once", version2().withDerived(double).with(files{
			"o.tsv": "observableId|observableFormula|noiseFormula//y|derived|1", "e.tsv": periods + "//e|-inf|fed//e|0|starved",
		}), []float64{2}},
		{"in time and at rest", version1().with(files{"d.tsv": wideRows + "//y||fed|inf|1//y||fed|1|1//y|starved|fed|inf|1"}),
			[]float64{2, relax(1, 1, 1), 2}},
		{"at rest after a switch in time", version1().replacing("m.xml", "<ci>supply</ci>", lateSupply).with(files{
			"d.tsv": wideRows + "//y|fed|fed|1|1//y|fed|fed|4|1",
		}), []float64{relax(2, 0, 1), relax(relax(2, 0, 3), 1, 1)}},
		{"periods of their own", version2().with(files{
			"e.tsv": periods + "//e|2|starved//e|0|fed//e|3|fed//f|0|starved//f|1|fed//g|0|fed",
			"d.tsv": longRows + "//y|e|4|1//y|f|4|1//y|g|4|1//y||4|1",
		}), []float64{relax(relax(relax(1, 1, 2), 0, 1), 1, 1), relax(relax(1, 0, 1), 1, 3), relax(1, 1, 4), relax(1, 0, 4)}},
		{"starts of their own", version2().with(files{
			"e.tsv": periods + "//e|-5|fed//f|10|starved//f|11|fed",
			"o.tsv": version2()["o.tsv"] + "//clock|time|1",
			"d.tsv": longRows + "//y|e|0|1//y|f|12|1//clock|f|12|1//clock|e|1|1",
		}), []float64{relax(1, 1, 5), relax(relax(1, 0, 1), 1, 1), 12, 1}},
		{"a parameter that is set from a state", version2().with(files{
			"c.tsv": changes + "//copy|supply|P + time//more|P|2*P", "e.tsv": periods + "//e|0|//e|1|copy//e|1|more//f|0|",
			"d.tsv": longRows + "//y|e|1|1//y|e|2|1//y|f|2|1",
		}), []float64{2 * relax(1, 0, 1), relax(2*relax(1, 0, 1), relax(1, 0, 1)+1, 1), relax(1, 0, 2)}},
		{"a new size keeps the concentration", version2().with(files{
			"c.tsv": changes + "//grow|cell|3", "e.tsv": periods + "//e|0|//e|1|grow",
			"o.tsv": version2()["o.tsv"] + "//amount|P*cell|1", "d.tsv": longRows + "//y|e|2|1//amount|e|2|1",
		}), []float64{relax(1, 0, 2), 3 * relax(1, 0, 2)}},
		{"placeholders that differ at one time", version1().with(files{
			"o.tsv": "observableId|observableFormula|noiseFormula" +
				"//y|observableParameter1_y*P + observableParameter2_y|noiseParameter1_y",
			"d.tsv": "observableId|simulationConditionId|time|measurement|observableParameters|noiseParameters" +
				"//y|fed|0|1|2;0|1//y|fed|0|1|3;0|2//y|fed|0|1|2;0|3//y|fed|0|1|k;-1|1//y|starved|0|1|5;k|k" +
				"//y|starved|2|1|4;0|1",
		}), []float64{2, 3, 2, -0.5, 5.5, 4 * relax(1, 0, 2)}},
		{"observables of observables", version2().with(files{"o.tsv": "observableId|observableFormula|noiseFormula//y|z^2|z" +
			"//z|1 + P|1"}),
			[]float64{math.Pow(1+relax(1, 0, 1), 2)}},
		{"a target that only an observable reads", version2().with(files{
			"o.tsv": "observableId|observableFormula|noiseFormula//y|offset|1", "c.tsv": changes + "//starved|offset|3*k",
		}), []float64{1.5}},
		{"a local parameter by its alias", version2().replacing("m.xml", "<ci>P</ci></apply></math>",
			`<ci>P</ci></apply></math>`+
				`<listOfLocalParameters><localParameter id="k" value="9"/></listOfLocalParameters>`).with(files{
			"a.tsv": "petabEntityId|modelEntityId//rate|loss.k//e|",
		}).replacing("p.tsv", "//k|", "//rate|"), []float64{relax(1, 0, 1)}},
		{"names that are words of a study", version1().with(files{
			"p.tsv": version1()["p.tsv"] + "//step|lin|0|9|2|1//t|lin|0|9|3|1//all|lin|0|9|1|1" +
				"//dose|lin|||1|0//diffusion|lin|||1|0//report|lin|||1|0//steady|lin|||1|0//unit|lin|||1|0",
			"o.tsv": "observableId|observableFormula|noiseFormula//experiment|step*t*time*all|1//supply|supply|1",
			"c.tsv": "conditionId|supply//NA|1//none|2", "d.tsv": wideRows + "//experiment||NA|5|1//supply||none|5|1",
		}), []float64{30, 2}},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			p := c.problem(t, Settings{})
			checkClose(t, simulations(t, p, atGuesses(t, p)), c.want, 2e-5)
		})
	}
}

func TestFormulasFollowPEtabsGrammar(t *testing.T) {
	values := []struct {
		formula string
		want    float64
	}{
		{"-2^2", -4}, {"2^3^2", 512}, {"2**-1", 0.5}, {"8/4/2", 1}, {"1 - 2 - 3", -4}, {"- -+3", 3}, {"1e1*.5 + 2.", 7},
		{"3 > 2 > 1", 0}, {"1 < 2 == 1", 1}, {"1 or 0 && 0", 0}, {"!0 + 1", 2}, {"!k", 0}, {"1 + TRUE + false", 2},
		{"(2 != 2) + (2 <= 2)", 1},
		{"log(8, 2)", 3}, {"log(exp(2))", 2}, {"ln(1)", 0}, {"log2(8) + log10(100)", 5}, {"pow(k, 2)", 0.25}, {"sqrt(9)", 3},
		{"piecewise(1, k > 1, 2, k, 3)", 2}, {"piecewise(7)", 7}, {"min(k, 2) + max(k, 2)", 2.5}, {"abs(-k)*sign(-k)", -0.5},
		{"sec(k)*cos(k) + cot(k)*tan(k) + csch(k)*sinh(k)", 3}, {"arcsinh(sinh(-k))", -0.5}, {"arccot(2)", math.Atan(0.5)},
		{"arccoth(2)", math.Atanh(0.5)}, {"arcsec(2)", math.Pi / 3}, {"k < inf", 1}, {"time", 1},
	}
	observables, rows := "observableId|observableFormula|noiseFormula", longRows
	var want []float64
	for k, v := range values {
		id := "y" + formatNumber(float64(k))
		observables, rows, want = observables+"//"+id+"|"+v.formula+"|1", rows+"//"+id+"|e|1|0", append(want, v.want)
	}
	p := version2().with(files{"o.tsv": observables, "d.tsv": rows}).problem(t, Settings{})
	checkClose(t, simulations(t, p, atGuesses(t, p)), want, 1e-12)
}

func TestLikelihoodsAreThoseOfPEtab(t *testing.T) {
	const measured, level = 0.7, 0.3
	mean := relax(1, 0, 1)
	normal := func(miss float64) float64 { return math.Log(level*math.Sqrt(2*math.Pi)) + miss*miss/(2*level*level) }
	laplace := func(miss float64) float64 { return math.Log(2*level) + math.Abs(miss)/level }
	for noise, want := range map[string]float64{
		"lin|normal":    normal(measured - mean),
		"log|normal":    normal(math.Log(measured/mean)) + math.Log(measured),
		"log10|normal":  normal(math.Log10(measured/mean)) + math.Log(measured*math.Ln10),
		"lin|laplace":   laplace(measured - mean),
		"log10|laplace": laplace(math.Log10(measured/mean)) + math.Log(measured*math.Ln10),
		"|log-laplace":  laplace(math.Log(measured/mean)) + math.Log(measured),
	} {
		t.Run(noise, func(t *testing.T) {
			p := version1().with(files{
				"o.tsv": "observableId|observableFormula|noiseFormula|observableTransformation|noiseDistribution" +
					"//y|P|0.3|" + noise,
				// The prior does not count.
				"p.tsv": withPriors + "//k|log10|0.01|1e4|0.5|1|normal|3;0.1",
			}).problem(t, Settings{})
			checkClose(t, []float64{atGuesses(t, p).Inference.NLL}, []float64{want}, 1e-5)
		})
	}
}

func TestEstimatesHaveTheirGuessesBoundsAndPriors(t *testing.T) {
	const first = withPriors + "//k|"
	const second = "parameterId|lowerBound|upperBound|nominalValue|estimate|priorDistribution|priorParameters//k|"
	for _, c := range []struct {
		row     string
		guesses Guesses
		want    string
	}{
		{first + "log10|0.01|1e4|0.5|1", NominalInBounds, "0.5 in [0.01, 10000]"},
		{first + "log10|0.01|1e4|0.5|1", Middle, "10 in [0.01, 10000]"},
		{first + "lin|1|999||1", Nominal, "500 in [1, 999]"},
		{first + "lin|1|9|0.5|1", NominalInBounds, "1 in [1, 9]"},
		{first + "lin|1|9|0.5|1", Nominal, "0.5 in [0.5, 9]"},
		{first + "lin|1|9|2|1|uniform|0;4", NominalInBounds, "2 in [1, 4]"},
		{first + "lin|1|9|2|1||0;4", NominalInBounds, "2 in [1, 4]"},
		{first + "log10|1|9|2|1|parameterScaleUniform", NominalInBounds, "2 in [1, 9]"},
		{first + "log10|1|9|2|1|parameterScaleNormal|0;1", NominalInBounds, "2 in [1, 9] ~ lognormal(1, 2.302585092994046)"},
		{first + "lin|1|9|2|1|parameterScaleLaplace|3; 1", NominalInBounds, "2 in [1, 9] ~ laplace(3, 1)"},
		// The mode of a lognormal density is exp(mean - variance).
		{first + "lin|1|9|2|1|logNormal|4;2", NominalInBounds, "2 in [1, 9] ~ lognormal(1, 2)"},
		{second + "1|1e4||true", NominalInBounds, "100 in [1, 10000]"},
		{second + "-inf|inf||true|cauchy|3;2", NominalInBounds, "3 in [-inf, inf] ~ cauchy(3, 2)"},
		{second + "-inf|inf|1|true|chisquare|3", NominalInBounds, "1 in [0, inf] ~ gamma(1.5, 2)"},
		{second + "0|inf|1|true|exponential|3", NominalInBounds, "1 in [0, inf] ~ gamma(1, 3)"},
		{second + "0|9|3|true|log-uniform|2;4", NominalInBounds, "3 in [2, 4] ~ loguniform"},
	} {
		f := version1()
		if strings.HasPrefix(c.row, second) {
			f = version2()
		}
		p, err := f.with(files{"p.tsv": c.row}).read(Settings{Guesses: c.guesses})
		if err != nil {
			t.Errorf("%s: %v", c.want, err)
		} else if !strings.Contains(p.Text, "\nestimate k = "+c.want+"\n") {
			t.Errorf("the study lacks estimate k = %s:\n%s", c.want, p.Text)
		}
	}
}

func TestAnEstimateWithoutEffectIsKeptAndNoted(t *testing.T) {
	p := version1().with(files{"p.tsv": version1()["p.tsv"] + "//step|lin|0|9|2|1//fixed|lin|||7|0"}).problem(t, Settings{})
	if len(p.Notes) != 1 || !strings.Contains(p.Notes[0], "step") || p.Study.Estimate[1].Name != "step" {
		t.Errorf("the notes are %q, and the estimates %v", p.Notes, p.Study.Estimate)
	}
	result := atGuesses(t, p)
	result.Params[0].Value = 0.25
	var table strings.Builder
	testcase.Check(t, p.WriteParameters(&table, result))
	want := tableMarks.Replace("parameterId|parameterScale|lowerBound|upperBound|nominalValue|estimate" +
		"//k|log10|0.01|1e4|0.25|1//step|lin|0|9|2|1//fixed|lin|||7|0//")
	if table.String() != want {
		t.Errorf("the table of estimates is\n%s", &table)
	}
	other := version1().with(files{"d.tsv": wideRows + "//y||fed|3|1"}).problem(t, Settings{})
	if p.WriteSimulations(&table, atGuesses(t, other)) == nil || p.WriteParameters(&table, atGuesses(t, other)) == nil {
		t.Error("the result of another problem was written")
	}
	if p.WriteSimulations(&table, nil) == nil || new(Problem).WriteParameters(&table, result) == nil ||
		p.WriteParameters(nil, result) == nil {
		t.Error("something was written without a result, a problem or a writer")
	}
}

func TestEquationsAreExactUnlessModelErrorIsAskedFor(t *testing.T) {
	if exact := version1().problem(t, Settings{}).Study.Exact; len(exact) != 1 || exact[0] != "all" {
		t.Errorf("by default %q are exact", exact)
	}
	f := version2().with(files{"c.tsv": changes + "//copy|supply|P", "e.tsv": periods + "//e|0|//e|1|copy"})
	if exact := f.problem(t, Settings{ModelError: true}).Study.Exact; len(exact) != 1 || exact[0] != "supply" {
		t.Errorf("with model error %q are exact, want only the constant that jumps", exact)
	}
}

func TestTablesMayComeFromSpreadsheets(t *testing.T) {
	p := version1().with(files{
		"d.tsv": "\ufeff\"observableId\"|simulationConditionId |time|measurement|note|\r\n\r\n" +
			"\"y\"|starved| 1|7E-1|a 5\" dish||\ry|starved|2|1",
	}).problem(t, Settings{})
	checkClose(t, simulations(t, p, atGuesses(t, p)), []float64{relax(1, 0, 1), relax(1, 0, 2)}, 1e-5)
}

func TestTablesMayBeUnicodeTextWithQuotedLines(t *testing.T) {
	const name = "two\nlines,\ta tab and a \"quote\""
	table := "observableId\tnote\tsimulationConditionId\ttime\tmeasurement\r\n" +
		"y\t" + quotedIfNeeded(name) + "\tstarved\t1\t1\r\ny\t\"open\tfed\tInfinity\t1\r\n"
	encoded, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(table)
	testcase.Check(t, err)
	p := version1().replacing("problem.yaml", "d.tsv", "d.txt").with(files{"d.txt": encoded}).problem(t, Settings{})
	checkClose(t, simulations(t, p, atGuesses(t, p)), []float64{relax(1, 0, 1), 2}, 1e-5)
	if rows := p.source.measurements; rows[0].get("note") != name || rows[1].line != 4 {
		t.Errorf("the note is %q, and the second row is on line %d", rows[0].get("note"), rows[1].line)
	}
}

func TestAMisspeltColumnIsNoted(t *testing.T) {
	for want, changed := range map[string]files{
		"preequilibrationConditionId": {"d.tsv": strings.Replace(wideRows, "preeq", "pre_eq", 1) + "//y|fed|starved|1|1"},
		"observableTransformation":    {"o.tsv": "observableId|observableFormula|noiseFormula|observabletransformation//y|P|1|log"},
	} {
		notes := version1().with(changed).problem(t, Settings{}).Notes
		if len(notes) != 1 || !strings.Contains(notes[0], want) {
			t.Errorf("the notes are %q, want one with %s", notes, want)
		}
	}
}

func TestOverridesWithoutPlaceholdersMayOnlyRepeatTheFormula(t *testing.T) {
	for cells, accepted := range map[string]bool{"2*k|k": true, "0.5|5e-1": true, "2*k|supply": false, "0.5|0.4": false} {
		noise, override, _ := strings.Cut(cells, "|")
		_, err := version1().replacing("o.tsv", "0.1", noise).with(files{
			"d.tsv": wideRows + "|noiseParameters//y||fed|1|1|" + override,
		}).read(Settings{})
		if (err == nil) != accepted {
			t.Errorf("%s gives %v", cells, err)
		}
	}
}

func TestASteadyStateThatIsNotReachedWarns(t *testing.T) {
	for rate, want := range map[string]int{"0.5": 0, "1e-3": 0, "1e-6": 1, "1e-9": 1} {
		p := version1().with(files{
			"p.tsv": withPriors + "//k|log10|1e-9|1|" + rate + "|1", "c.tsv": "conditionId|P//full|1//plain|NaN",
			"d.tsv": wideRows + "//y||plain|1|1//y|plain|full|inf|0.5",
		}).problem(t, Settings{})
		warnings, err := p.Warnings(t.Context(), atGuesses(t, p))
		testcase.Check(t, err)
		if len(warnings) != want || want > 0 && !strings.Contains(warnings[0].Message, "d.tsv, line 3") {
			t.Errorf("at k = %s the warnings are %v", rate, warnings)
		}
	}
}

func TestAVeryPoorFitHasItsLikelihood(t *testing.T) {
	p := version1().replacing("d.tsv", "|1|0.7", "|0|1000001").problem(t, Settings{})
	checkClose(t, []float64{atGuesses(t, p).Inference.NLL / 5e13}, []float64{1}, 1e-9)
}
