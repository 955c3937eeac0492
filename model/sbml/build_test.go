package sbml_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model/sbml"
	"github.com/assim/assim/oos"
)

// mathML expands a formula in prefix form, such as (plus x 1). The words @time and @rateOf are SBML's symbols,
// $f calls a function, and <pi/> stands as it is.
func mathML(formula string) string {
	words := strings.Fields(strings.NewReplacer("(", " ( ", ")", " ) ").Replace(formula))
	var out strings.Builder
	var closers []string
	for i, word := range words {
		isHead := i > 0 && words[i-1] == "("
		switch {
		case word == "(":
		case word == ")":
			out.WriteString(closers[len(closers)-1])
			closers = closers[:len(closers)-1]
		case isHead && strings.Contains(" piecewise piece otherwise lambda bvar logbase degree ", " "+word+" "):
			out.WriteString("<" + word + ">")
			closers = append(closers, "</"+word+">")
		case isHead:
			head := "<" + word + "/>"
			if word[0] == '@' || word[0] == '$' {
				head = leaf(strings.TrimPrefix(word, "$"))
			}
			out.WriteString("<apply>" + head)
			closers = append(closers, "</apply>")
		case strings.ContainsAny(word[:1], "-0123456789"):
			out.WriteString("<cn>" + word + "</cn>")
		default:
			out.WriteString(leaf(word))
		}
	}
	return `<math xmlns="http://www.w3.org/1998/Math/MathML">` + out.String() + "</math>"
}

func leaf(word string) string {
	switch word[0] {
	case '<':
		return strings.ReplaceAll(word, "~", " ")
	case '@':
		return `<csymbol definitionURL="http://www.sbml.org/sbml/symbols/` + word[1:] + `">s</csymbol>`
	}
	return "<ci> " + word + " </ci>"
}

// part is an element of a model, and the list that holds it.
type part struct{ list, xml string }

// document has a line for each part.
func document(parts ...part) string {
	lists, body := map[string][]string{}, ""
	for _, p := range parts {
		lists[p.list] = append(lists[p.list], p.xml)
	}
	const order = "FunctionDefinitions Compartments Species Parameters InitialAssignments Rules Reactions Events"
	for _, list := range strings.Fields(order) {
		body += fmt.Sprintf("<listOf%s>%s</listOf%[1]s>", list, strings.Join(append([]string{""}, lists[list]...), "\n"))
	}
	return `<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>` + body + "</model></sbml>"
}

func function(id, lambda string) part {
	return part{"FunctionDefinitions", fmt.Sprintf(`<functionDefinition id=%q>%s</functionDefinition>`, id, mathML(lambda))}
}

// compartment is V, which holds all species.
func compartment(size float64) part {
	return part{"Compartments", fmt.Sprintf(`<compartment id="V" size="%v"/>`, size)}
}

func species(id, attributes string) part {
	return part{"Species", fmt.Sprintf(`<species id=%q compartment="V" %s/>`, id, attributes)}
}

func parameter(id string, value float64) part {
	return part{"Parameters", fmt.Sprintf(`<parameter id=%q value="%v"/>`, id, value)}
}

func initially(id, formula string) part {
	return part{"InitialAssignments", fmt.Sprintf(`<initialAssignment symbol=%q>%s</initialAssignment>`, id, mathML(formula))}
}

func rule(id, formula string) part {
	return part{"Rules", fmt.Sprintf(`<assignmentRule variable=%q>%s</assignmentRule>`, id, mathML(formula))}
}

func rate(id, formula string) part {
	return part{"Rules", fmt.Sprintf(`<rateRule variable=%q>%s</rateRule>`, id, mathML(formula))}
}

// making is a reaction with one product, whose reference has the given attributes.
func making(id, reference, law, locals string) part {
	return part{"Reactions", fmt.Sprintf(`<reaction id=%q><listOfProducts><speciesReference %s/></listOfProducts>`+
		`<kineticLaw>%s<listOfLocalParameters>%s</listOfLocalParameters></kineticLaw></reaction>`, id, reference, mathML(law), locals)}
}

// event takes assignments such as x=1, and the options start, cancellable, late, priority=P and delay=D.
func event(trigger string, items ...string) part {
	var assignments, more string
	option := map[string]bool{}
	for _, item := range items {
		switch name, formula, assigns := strings.Cut(item, "="); {
		case !assigns:
			option[name] = true
		case name == "priority" || name == "delay":
			more += "<" + name + ">" + mathML(formula) + "</" + name + ">"
		default:
			assignments += fmt.Sprintf(`<eventAssignment variable=%q>%s</eventAssignment>`, name, mathML(formula))
		}
	}
	return part{"Events", fmt.Sprintf(`<event useValuesFromTriggerTime="%v"><trigger initialValue="%v" persistent="%v">%s</trigger>`+
		`%s<listOfEventAssignments>%s</listOfEventAssignments></event>`,
		!option["late"], !option["start"], !option["cancellable"], mathML(trigger), more, assignments)}
}

// course has the values of some ids at the times 0, 1 and 2.
type course map[string][3]float64

func (want course) check(t *testing.T, file string) {
	t.Helper()
	text, err := sbml.StudyText(strings.NewReader(file))
	testcase.Check(t, err)
	fitted, err := oos.ReadFitted(strings.NewReader(text), nil)
	testcase.Check(t, err)
	table, err := fitted.ReadTable(strings.NewReader("time\n0\n1\n2\n"), nil)
	testcase.Check(t, err)
	prediction, err := fitted.Predict(t.Context(), table, nil)
	testcase.Check(t, err)
	for id, values := range want {
		if prediction.Columns[id] == nil {
			t.Fatalf("%s is not a column of\n%s", id, text)
		}
		for k, have := range prediction.Columns[id].Median {
			v := values[k]
			bothUndefined := (math.IsNaN(v) || math.IsInf(v, 0)) && (math.IsNaN(have) || math.IsInf(have, 0))
			if !bothUndefined && !(math.Abs(have-v) <= 1e-7*(math.Abs(v)+1e-2)) {
				t.Fatalf("%s is %v, not %v, in\n%s", id, prediction.Columns[id].Median, values, text)
			}
		}
	}
}
