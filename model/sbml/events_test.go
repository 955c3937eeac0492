package sbml_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim"
	"github.com/assim/assim/model/sbml"
)

func TestEventsAgreeWithTheSpecification(t *testing.T) {
	const halfway = "(gt @time 0.5)"
	xy := func(parts ...part) []part { return append(parts, parameter("x", 1), parameter("y", 2)) }
	checkAll(t, map[string]closedForm{
		"assignments read the values before": {xy(event(halfway, "x=y", "y=x")), course{"x": {1, 2, 2}, "y": {2, 1, 1}}},
		"at a row, and just after it": {
			xy(event("(geq @time 1)", "x=5"), event("(gt @time 1)", "y=5")), course{"x": {1, 5, 5}, "y": {2, 2, 5}},
		},
		"at the last row, and at one instant": {
			xy(event("(geq @time 2)", "x=5"), event("(eq @time 0.5)", "y=5")), course{"x": {1, 1, 5}, "y": {2, 5, 5}},
		},
		"just after the start": {
			xy(event("(gt @time 0)", "x=5"), event("(gt @time 0)", "y=5", "start")), course{"x": {1, 5, 5}, "y": {2, 5, 5}},
		},
		"true at the start": {
			xy(event("(geq @time 0)", "x=5"), event("<true/>", "y=5", "start")), course{"x": {1, 1, 1}, "y": {5, 5, 5}},
		},
		"a cascade at the start": {
			xy(event("(gt x 3)", "y=(plus x y)"), event("(eq x 1)", "x=5", "start")), course{"x": {5, 5, 5}, "y": {7, 7, 7}},
		},
		"again and again": {
			xy(rate("x", "-3"), event("(lt x 0.2)", "x=1", "y=(plus y 1)")), course{"x": {1, 0.4, 0.6}, "y": {2, 5, 9}},
		},
		"values from the trigger": {xy(event(halfway, "x=y"), event(halfway, "y=x")), course{"x": {1, 2, 2}, "y": {2, 1, 1}}},
		"values from the assignment": {
			xy(event(halfway, "x=(times x 2)", "late"), event(halfway, "x=(times x 3)", "late")), course{"x": {1, 6, 6}},
		},
		"one of two cancels the other": {
			xy(event("(and "+halfway+" (eq x 1))", "x=0", "y=(plus y 1)", "cancellable", "late"),
				event("(and "+halfway+" (eq x 1))", "x=0", "y=(plus y 1)", "cancellable", "late")),
			course{"y": {2, 3, 3}},
		},
		"both persist": {
			xy(event("(and "+halfway+" (eq x 1))", "x=0", "y=(plus y 1)", "late"),
				event("(and "+halfway+" (eq x 1))", "x=0", "y=(plus y 1)", "late")),
			course{"y": {2, 4, 4}},
		},
		"a priority lets a new event overtake": {
			xy(event(halfway, "y=(plus y 1)", "late", "priority=1"), event(halfway, "x=0", "priority=2"),
				event("(lt x 1)", "y=(times y 10)", "late", "priority=3")),
			course{"y": {2, 21, 21}},
		},
		"fired twice before it acts, it has the values of the triggers": {
			xy(parameter("n", 0), event(halfway, "x=2"), event(halfway, "x=0"), event(halfway, "x=3"),
				event("(gt x 1)", "n=(plus n 1)", "y=x")),
			course{"n": {0, 1, 1}, "y": {2, 3, 3}},
		},
		"a new size keeps amounts": {[]part{
			compartment(1), species("A", `initialAmount="8"`), species("B", `initialAmount="8"`),
			species("C", `initialAmount="8"`), rate("C", "2"), event(halfway, "V=4", "B=2"),
		}, course{"A": {8, 2, 2}, "B": {8, 0.5, 0.5}, "C": {8, 3.25, 5.25}}},
		"a new size by way of a rule": {
			xy(compartment(1), rule("V", "(times 2 x)"), species("C", `initialAmount="8"`), rate("C", "0"), event(halfway, "x=4")),
			course{"C": {4, 1, 1}},
		},
	})
}

func TestEventsMayUseWordsOfTheText(t *testing.T) {
	for _, id := range words {
		t.Run(id, func(t *testing.T) {
			course{id: {0, 5.5, 6.5}}.check(t, document(parameter(id, 0), rate(id, "1"), event("(gt "+id+" 0.5)", id+"=5")))
		})
	}
}

// toy is an event on four variables. It fires when one of them is at least a bound, after a time, and adds to another.
type toy struct {
	reads, bound, target, source, shift int
	after                               float64
	start, cancellable, late            bool
}

func (e toy) holds(x [4]int, t float64) bool { return t >= e.after && x[e.reads] >= e.bound }
func (e toy) value(x [4]int) int             { return (x[e.source] + e.shift) % 4 }

func (e toy) part(priority int, ranked bool) part {
	items := []string{
		fmt.Sprintf("x%d=(rem (plus x%d %d) 4)", e.target, e.source, e.shift), fmt.Sprintf("n%d=(plus n%[1]d 1)", priority),
	}
	options := map[string]bool{"start": e.start, "cancellable": e.cancellable, "late": e.late}
	options[fmt.Sprint("priority=", priority)] = ranked
	for option, set := range options {
		if set {
			items = append(items, option)
		}
	}
	return event(fmt.Sprintf("(and (geq @time %v) (geq x%d %d))", e.after, e.reads, e.bound), items...)
}

// interpret follows SBML's queue of events, of which the last has the highest priority. It returns nil if they never end.
func interpret(events []toy, x [4]int) course {
	type firing struct{ event, value, count int }
	var queue []firing
	want, held, counts := course{}, make([]bool, len(events)), make([]int, len(events))
	for i, e := range events {
		held[i] = !e.start
	}
	for row, t := range []float64{0, 0.5, 1.5} {
		for acts := 0; ; acts++ {
			for i, e := range events {
				if e.holds(x, t) && !held[i] {
					queue = append(queue, firing{i, e.value(x), counts[i] + 1})
				}
				held[i] = e.holds(x, t)
			}
			queue = slices.DeleteFunc(queue, func(f firing) bool { return events[f.event].cancellable && !held[f.event] })
			if len(queue) == 0 {
				break
			} else if acts > 30 {
				return nil
			}
			slices.SortStableFunc(queue, func(a, b firing) int { return b.event - a.event })
			next, e := queue[0], events[queue[0].event]
			if e.late {
				next.value, next.count = e.value(x), counts[next.event]+1
			}
			x[e.target], counts[next.event], queue = next.value, next.count, queue[1:]
		}
		for name, values := range map[string][]int{"x": x[:], "n": counts} {
			for i, v := range values {
				column := want[fmt.Sprint(name, i)]
				column[row] = float64(v)
				want[fmt.Sprint(name, i)] = column
			}
		}
	}
	return want
}

func TestRandomEventsAgreeWithAQueue(t *testing.T) {
	const models = 300
	random, compared := rand.New(rand.NewPCG(1, 2)), 0
	coin := func() bool { return random.IntN(2) == 0 }
	for range models {
		var x [4]int
		var parts []part
		for i := range x {
			x[i] = random.IntN(4)
			parts = append(parts, parameter(fmt.Sprint("x", i), float64(x[i])))
		}
		events, ranked := make([]toy, 2+random.IntN(4)), coin()
		for i := range events {
			events[i] = toy{
				random.IntN(2), random.IntN(4), random.IntN(3), random.IntN(4), random.IntN(4),
				[]float64{0, 0.5, 0.5, 1.5}[random.IntN(4)], coin(), coin(), coin(),
			}
			parts = append(parts, parameter(fmt.Sprint("n", i), 0), events[i].part(i, ranked))
		}
		if !ranked {
			slices.Reverse(parts) // so the order of the file is that of the priorities
		}
		file, want := document(parts...), interpret(events, x)
		if _, err := sbml.StudyText(strings.NewReader(file)); want != nil && !errors.Is(err, assim.ErrUnsupported) {
			want.check(t, file)
			compared++
		}
	}
	if compared < models/2 {
		t.Errorf("only %d of %d models were compared", compared, models)
	}
}
