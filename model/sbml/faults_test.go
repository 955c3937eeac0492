package sbml_test

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim"
	"github.com/assim/assim/model/sbml"
	"github.com/assim/assim/oos"
)

// withX returns a model that also has the parameters x, on line 2 if there is no other quantity, and y.
func withX(parts ...part) string {
	return document(append(parts, parameter("x", 1), parameter("y", 1))...)
}

// doubling returns functions of which each is the one before, applied twice.
func doubling(first string, count int) []part {
	parts := []part{function("f0", "(lambda (bvar a) "+first+")")}
	for i := range count {
		parts = append(parts, function(fmt.Sprint("f", i+1), fmt.Sprintf("(lambda (bvar a) ($f%d ($f%[1]d a)))", i)))
	}
	return append(parts, rule("y", fmt.Sprintf("($f%d x)", count)))
}

func chain(length int) (parts []part) {
	for i := range length {
		parts = append(parts, parameter(fmt.Sprint("p", i), 0), rule(fmt.Sprint("p", i), fmt.Sprint("p", i+1)))
	}
	return append(parts, parameter(fmt.Sprint("p", length), 0))
}

// refusals has models by a part of their message.
func refusals() map[error]map[string]string {
	inV := func(parts ...part) string {
		return withX(append(parts, compartment(1), species("A", `initialAmount="1"`))...)
	}
	edited := func(old, now string) string {
		return strings.Replace(inV(making("r", `species="A"`, "1", "")), old, now, 1)
	}
	const comp = ` xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1"`
	long := strings.Repeat("x", 1000)
	return map[error]map[string]string{
		assim.ErrUnsupported: {
			"line 4, <algebraicRule>: algebraic": withX(part{"Rules", "<algebraicRule>" + mathML("x") + "</algebraicRule>"}),
			"the function delay":                 withX(rule("y", "(@delay x 1)")),
			"an event with a delay":              withX(event("x", "y=1", "delay=1")),
			"equal priority":                     withX(event("x", "y=1", "priority=1"), event("x", "y=2", "priority=1")),
			"a priority that is a formula":       withX(event("x", "y=1", "priority=x"), event("x", "y=2", "priority=1")),
			"wait twice at once": withX(event("y", "x=0", "priority=3"), event("y", "x=1", "priority=2"),
				event("x", "y=x", "priority=1")),
			`<reaction id="r">: fast`:                  edited(`id="r"`, `id="r" fast="true"`),
			"<sbml>: the SBML package comp":            edited(`><model>`, ` c:required="true"`+comp+`><model c:any="1">`),
			"<listOfSubmodels>: the SBML package comp": edited("<model>", "<model><c:listOfSubmodels"+comp+"/>"),
			`level "1"`:           edited(`level="3"`, `level="1"`),
			"<diff>":              withX(rule("y", "(diff x)")),
			"parameter y: rateOf": withX(rule("y", "@time"), rule("x", "(@rateOf y)")),
		},
		assim.ErrInput: {
			"0 elements":                                 "x' = 1",
			"not SBML":                                   "<html/>",
			"line 3: the file is not well":               withX()[:len(withX())-20],
			"entity":                                     `<!DOCTYPE sbml [<!ENTITY e "1">]>` + edited(`size="1"`, `size="&e;"`),
			`line 4, <ci>: "z" is not defined`:           withX(rule("y", "z")),
			`size is "1,5"`:                              edited(`size="1"`, `size="1,5"`),
			"<listOfProduct>: SBML has no":               strings.ReplaceAll(edited("", ""), "listOfProducts", "listOfProduct"),
			"already has one":                            edited("<listOfRules>", "<listOfRules/><listOfRules>"),
			"already in use":                             withX(parameter("x", 2)),
			"give it an id":                              withX(parameter("a=1", 2)),
			"already has a rule":                         withX(rule("x", "1"), rate("x", "1")),
			"holds x at all times":                       withX(rule("x", "1"), event("y", "x=2")),
			"boundaryCondition":                          inV(making("r", `species="A"`, "1", ""), rate("A", "1")),
			"it has no rate":                             inV(making("r", `species="A"`, "", "")),
			"parameter z: it has no value":               withX(part{"Parameters", `<parameter id="z"/>`}, rate("x", "z")),
			"give it 2":                                  withX(rule("y", "(divide x)")),
			"calls itself":                               withX(function("f", "(lambda (bvar a) ($f a))"), rule("y", "($f 1)")),
			"parameter x: its value depends on itself":   withX(initially("x", "y"), initially("y", "x"), rate("y", "1")),
			"compartment V: its value depends on itself": inV(rule("V", "A"), initially("A", "1"), making("r", `species="A"`, "1", "")),
			"has no species":                             document(),
		},
		assim.ErrLimit: {
			"elements are nested":    strings.Repeat("<a>", 2000),
			"attributes":             "<sbml" + strings.Repeat(` a="1"`, 300) + "/>",
			"formula is nested":      withX(doubling("(sin a)", 11)...),
			"more than 500000 terms": withX(doubling("(plus a a)", 6)...),
			"give repeated parts":    withX(doubling("a", 60)...),
			"by each other in turn":  withX(chain(600)...),
			"too large for a text":   withX(append(doubling("(plus a a "+long+")", 4), parameter(long, 1))...),
		},
	}
}

func TestFaultsNameTheirCause(t *testing.T) {
	for kind, cases := range refusals() {
		for want, file := range cases {
			_, err := sbml.StudyText(strings.NewReader(file))
			if !errors.Is(err, kind) || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %v with %q", err, kind, want)
			}
		}
	}
	if _, err := sbml.StudyText(nil); !errors.Is(err, assim.ErrInput) {
		t.Error(err)
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestAnEndlessFileIsRefused(t *testing.T) {
	if _, err := sbml.StudyText(io.MultiReader(strings.NewReader("<sbml>"), endless{})); !errors.Is(err, assim.ErrLimit) {
		t.Error(err)
	}
}

// rich has most of what a model can have.
var rich = withX(compartment(1), rate("V", "x"), species("A", `initialAmount="1"`), initially("y", "(@rateOf A)"),
	function("f", "(lambda (bvar a) (piecewise (piece a (lt 0 a 2)) (otherwise (log (logbase 2) a))))"),
	making("r", `id="n" species="A"`, "($f (times k A))", `<localParameter id="k" value="1"/>`),
	event("(gt A 2)", "V=x", "start", "priority=1"), event("(xor x V)", "A=V", "cancellable", "priority=2"))

// importsOrRefuses reports whether a file becomes a study. If not, its fault must be of a known kind.
func importsOrRefuses(t *testing.T, file string) bool {
	text, err := sbml.StudyText(strings.NewReader(file))
	if err == nil {
		_, err = oos.ReadFitted(strings.NewReader(text), nil)
	}
	kinds := []error{nil, assim.ErrInput, assim.ErrUnsupported, assim.ErrLimit, assim.ErrNonFinite}
	if !slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) }) {
		t.Errorf("%v is of no known kind, in\n%s", err, file)
	}
	return err == nil
}

// Random bytes seldom leave XML well-formed, so this exchanges whole names, attributes and elements.
func TestMutatedModelsImportOrAreRefused(t *testing.T) {
	const trials = 600
	var kinds [][][]int
	for _, pattern := range []string{`"\w+"`, ` \w+ `, ` \w+="\w+"`, `<\w+/>|<c[in]>[^<]*</c[in]>`, `<math.*?</math>`} {
		kinds = append(kinds, regexp.MustCompile(pattern).FindAllStringIndex(rich, -1))
	}
	random, imported := rand.New(rand.NewPCG(1, 2)), 0
	for range trials {
		places := kinds[random.IntN(len(kinds))]
		to, from := places[random.IntN(len(places))], places[random.IntN(len(places))]
		if importsOrRefuses(t, rich[:to[0]]+strings.Repeat(rich[from[0]:from[1]], (1+random.IntN(4))/2)+rich[to[1]:]) {
			imported++
		}
	}
	if imported < trials/10 || imported > trials*9/10 {
		t.Errorf("%d of %d were imported, so one of the two outcomes is hardly tried", imported, trials)
	}
}

func FuzzStudyText(f *testing.F) {
	f.Add(rich)
	for _, cases := range refusals() {
		for _, file := range cases {
			if len(file) < len(rich) {
				f.Add(file)
			}
		}
	}
	f.Fuzz(func(t *testing.T, file string) { importsOrRefuses(t, file) })
}
