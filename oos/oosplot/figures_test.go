package oosplot

import (
	"bytes"
	"compress/zlib"
	"errors"
	"fmt"
	"image"
	"image/color"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/plot/vg"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/oos"
)

// expectDashes checks whether a dashed horizontal line passes the middle of the times at a height.
func (p picture) expectDashes(want bool, y float64) {
	p.t.Helper()
	const x = 1.5
	toX, toY := p.plot.Transforms(&p.data)
	found := false
	for n := range 60 {
		r, _, b, _ := p.image.At(int(2*toX(x))+n/5-6, int(2*(panelHeight-toY(y)))+n%5-2).RGBA()
		found = found || b > r+0x4000
	}
	if found != want {
		p.t.Errorf("dashes at (%g, %g): drawn is %v", x, y, found)
	}
}

// Four values with a deviation of 1 give the mean to 0.5, so a new one has a deviation of √1.25. So it is with logarithms.
func TestRangeOfNewMeasurements(t *testing.T) {
	const study, table = "x' = 0\nx(0) = a\nestimate a = 1\nexact all\nobserve x = x ~ ", "t,x\n0,%g\n1,%g\n2,%g\n3,%g\n"
	reach := normalQuantile * math.Sqrt(1.25)
	p := drawn(t)(Output(assimilated(t, study+"normal(1)", fmt.Sprintf(table, 4.0, 6.0, 4.0, 6.0)), nil, 0))
	p.expectDashes(true, 5+reach)
	p.expectDashes(true, 5-reach)
	p.expectDashes(false, 5+normalQuantile)

	p = drawn(t)(Output(assimilated(t, study+"lognormal(0.5)", fmt.Sprintf(table, 5.0, 20.0, 5.0, 20.0)), nil, 0))
	p.expectDashes(true, 10*math.Exp(reach/2))
	p.expectDashes(true, 10/math.Exp(reach/2))
	if y := p.plot.Y; math.Abs(y.Norm(20)+y.Norm(5)-2*y.Norm(10)) > 0.002 {
		t.Errorf("5, 10 and 20 are at %g, %g and %g of the axis", y.Norm(5), y.Norm(10), y.Norm(20))
	}
}

func TestSummedColumnIsJoinedBetweenItsValues(t *testing.T) {
	r := assimilated(t, "x' = 1\nx(0) = 0\nexact all\nobserve y = x summed ~ normal(1)", "t,y\n2,2\n3,\n6,16\n")
	first, last := r.Outputs.Values.At(0, 0), r.Outputs.Values.At(2, 0)
	drawn(t)(Output(r, nil, 0)).expect(true, "the chord", blue, 4, (first+last)/2)
}

func TestLogarithmicAxesHaveLabels(t *testing.T) {
	for want, ends := range map[string][2]float64{
		"[2 5 10 20]": {1.5, 30}, "[0.3 1 3 10]": {0.2, 20}, "[10 100 1000 10000]": {5, 20000}, "[10 11 12 13 14 15]": {9.9, 15.5},
	} {
		var labels []string
		for _, tick := range (decades{ends[0] / 10}).Ticks(ends[0], ends[1]) {
			if !tick.IsMinor() {
				labels = append(labels, tick.Label)
			}
		}
		if fmt.Sprint(labels) != want {
			t.Errorf("got %v, want %s", labels, want)
		}
	}
}

func TestPredictedAndInterval(t *testing.T) {
	r := assimilated(t, springStudy, springTable)
	plots, err := Predicted(r)
	if err != nil || len(plots) != 1 {
		t.Fatalf("got %d plots and %v", len(plots), err)
	}
	p := drawn(t)(plots[0], nil)
	p.expect(true, "a value", dotStyle.Color, 6, 6.5)
	p.expect(false, "a value", dotStyle.Color, 6.5, 6)
	// The amplitude's variance is 1/8, so its profile is 4 (size - 6)².
	p = drawn(t)(Interval(r, 1))
	p.expect(true, "the profile", blue, 6.5, 1)
	p.expect(true, "the profile", blue, 5.75, 0.25)
}

func TestStartsAreSortedAboveTheBest(t *testing.T) {
	r := assimilated(t, springStudy, springTable)
	r.Inference.Starts = []float64{-7, 93, -7, math.Inf(1), -2}
	p := drawn(t)(Starts(r))
	for rank, gap := range []float64{0, 0, 5, 100} {
		p.expect(true, "a start", blue, float64(rank+1), gap)
	}
}

func TestFieldsPutEachMemberInItsPlace(t *testing.T) {
	const study = "u[i]' = a*i for i in 1..5\nu(0) = 0\nw[i,j]' = a*(i + 4*j) for i in 1..4, j in 1..i\nw(0) = 0\n" +
		"few[i]' = 0 for i in 1..2\nfew(0) = 0\nestimate a = 1\nobserve y = u[1] ~ normal(0.1)\nexact all"
	plots, err := Field(assimilated(t, study, "t,y\n0,0\n1,1\n4,4\n"), 0)
	if err != nil || len(plots) != 2+3 {
		t.Fatalf("got %d plots and %v", len(plots), err)
	}
	shade := func(value float64) color.Color { return oneSided[int(math.Round((shadeCount-1)*value/20))] }
	p := drawn(t)(plots[0], nil)
	p.expect(true, "the nearest time", shade(5), 2.3, 5)
	p.expect(true, "the nearest time", shade(20), 2.7, 5)
	p.expect(true, "the second member", shade(8), 3.5, 2)
	p = drawn(t)(plots[3], nil)
	p.expect(true, "w[3,2] on the scale of all times", shade(11.0/4), 3, 2)
	p.expect(true, "no member", oneSided[shadeCount], 2, 3)
}

func TestBandKeepsItsHueInPDF(t *testing.T) {
	p, err := State(fitted(constant(5, 1), constant(5, 0.1)), 0)
	testcase.Check(t, err)
	var file bytes.Buffer
	testcase.Check(t, WriteGrid(&file, "pdf", p))
	_, stream, _ := bytes.Cut(file.Bytes(), []byte("stream\n"))
	r, err := zlib.NewReader(bytes.NewReader(stream))
	testcase.Check(t, err)
	if content, _ := io.ReadAll(r); !bytes.Contains(content, []byte("0.337 0.706 0.914 rg")) {
		t.Errorf("the page has no fill of %v", sky)
	}
}

func TestSimplifiedLineKeepsItsCorners(t *testing.T) {
	// The line turns back on itself at 9.
	line := []vg.Point{{}, {X: 1, Y: 0.01}, {X: 9}, {X: 5}, {X: 5, Y: 1}, {X: 5, Y: 2}}
	if got := simplified(line); !slices.Equal(got, []vg.Point{line[0], line[2], line[3], line[5]}) {
		t.Errorf("got %v", got)
	}
}

func TestPaletteMovesNoColourVisibly(t *testing.T) {
	random, full := rand.New(rand.NewPCG(1, 2)), image.NewRGBA(image.Rect(0, 0, largeImage/1000, 1000))
	for k := range 5000 {
		full.SetRGBA(k%1000, k/1000, color.RGBA{uint8(random.IntN(256)), uint8(random.IntN(30)), 7, 255})
	}
	small, ok := withPalette(full).(*image.Paletted)
	for k := 0; ok && k < 6000; k++ {
		got, want := small.At(k%1000, k/1000).(color.RGBA), full.RGBAAt(k%1000, k/1000)
		ok = max(got.R, want.R)-min(got.R, want.R) <= unseenShade && got.A == want.A
	}
	if !ok {
		t.Error("an image of few hues has no palette, or a wrong one")
	}
	for k := range 20_000 {
		full.Pix[k] = uint8(random.IntN(256))
	}
	if withPalette(full) != image.Image(full) {
		t.Error("an image of all hues was changed")
	}
}

func TestBadInputOfFigures(t *testing.T) {
	errorOf := func(_ any, err error) error { return err }
	r := assimilated(t, springStudy, springTable)
	fixed, err := oos.Assimilate(t.Context(), studyOf(t, springStudy, springTable), &oos.StudySettings{Fixed: true})
	testcase.Check(t, err)
	in := r.Inference
	byHand := &oos.Result{Inference: &oos.Inference{Experiments: in.Experiments, Data: in.Data, Residuals: in.Residuals}}
	p, err := Residuals(r, 0)
	testcase.Check(t, err)
	for name, err := range map[string]error{
		"nil result":         errorOf(Predicted(nil)),
		"made by hand":       errorOf(Predicted(byHand)),
		"no starts":          errorOf(Starts(byHand)),
		"no such experiment": errorOf(Field(r, 2)),
		"no such parameter":  errorOf(Interval(r, 2)),
		"fixed":              errorOf(Interval(fixed, 0)),
		"no such format":     WriteGrid(io.Discard, "gif", p),
		"no writer":          WriteGrid(nil, "png", p),
	} {
		if !errors.Is(err, fault.ErrInput) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
