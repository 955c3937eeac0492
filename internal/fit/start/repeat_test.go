package start

import (
	"testing"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/study"
)

func oneParameter() *engine.Layout {
	s := &study.Study{Params: []study.Param{{Guess: 1, High: 100}}}
	shape := trust.Shape{Shared: 1, Blocks: 1}
	return &engine.Layout{Study: s, Slots: engine.Slots{Param: []int{0}}, Shape: shape, NoiseOnly: []bool{false}}
}

func fitAt(objective engine.Objective, param, value float64) *engine.Fit {
	return &engine.Fit{Objective: objective, Point: []float64{param}, Value: value, Model: new(trust.Quadratic)}
}

func TestOnlyAStartThatRepeatsAnotherTakesItsScore(t *testing.T) {
	scored := fitAt(engine.Levels, 2, -50)
	earlier := []ending{{proposed: fitAt(engine.Rough, 2, 10), scored: scored}}
	for fit, want := range map[*engine.Fit]*engine.Fit{
		fitAt(engine.Rough, 2.001, 10.01): scored,
		fitAt(engine.Rough, 2, 9):         nil,
		fitAt(engine.Rough, 2.2, 10):      nil,
		fitAt(engine.Relaxed, 2, 10):      nil,
	} {
		if got := scoreOf(oneParameter(), fit, earlier); got != want {
			t.Errorf("for %+v: got %+v", fit, got)
		}
	}
}

func TestAProposerStraysOnlyTwiceToOnePointFromThePresentLeader(t *testing.T) {
	leader, former := fitAt(engine.Marginal, 1, 0), fitAt(engine.Marginal, 5, 30)
	first := ending{scored: fitAt(engine.Levels, 3, 100), leader: leader}
	for second, want := range map[ending]bool{
		{scored: fitAt(engine.Levels, 3.01, 101), leader: leader}:              true,
		{scored: fitAt(engine.Levels, 6, 101), leader: leader}:                 false,
		{scored: fitAt(engine.Levels, 3.01, 60), leader: leader}:               false,
		{scored: fitAt(engine.Levels, 3.01, 101), leader: former}:              false,
		{scored: fitAt(engine.Levels, 3.01, 101), leader: leader, proposer: 1}: false,
	} {
		s := &search{Plan: Plan{Layout: oneParameter()}, minima: []*minimum{{fit: leader}}, endings: []ending{first, second}}
		if s.strays(0) != want {
			t.Errorf("after %+v: want %v", second, want)
		}
	}
}
