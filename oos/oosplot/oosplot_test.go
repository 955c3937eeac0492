package oosplot

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"image"
	"image/color"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

// picture is a drawn plot, read back in the plot's own coordinates.
type picture struct {
	t     *testing.T
	plot  *plot.Plot
	data  draw.Canvas
	image image.Image
}

func drawn(t *testing.T) func(*plot.Plot, error) picture {
	return func(p *plot.Plot, err error) picture {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		canvas := vgimg.NewWith(vgimg.UseWH(panelWidth, panelHeight), vgimg.UseDPI(144))
		p.Draw(draw.New(canvas))
		return picture{t, p, p.DataCanvas(draw.New(canvas)), canvas.Image()}
	}
}

// expect checks whether a pixel within two of (x, y) has about this colour.
func (p picture) expect(want bool, what string, colour color.Color, x, y float64) {
	p.t.Helper()
	toX, toY := p.plot.Transforms(&p.data)
	i, j := int(2*toX(x)), int(2*(panelHeight-toY(y)))
	r0, g0, b0, _ := colour.RGBA()
	found := false
	for n := range 25 {
		r, g, b, _ := p.image.At(i+n%5-2, j+n/5-2).RGBA()
		found = found || floats.Distance([]float64{float64(r), float64(g), float64(b)}, []float64{float64(r0), float64(g0), float64(b0)}, 1) < 6000
	}
	if found != want {
		p.t.Errorf("%s at (%g, %g): drawn is %v", what, x, y, found)
	}
}

func column(n int, value func(k int) float64) *series.Series {
	s := &series.Series{Times: make([]float64, n), Values: mat.NewDense(n, 1, nil)}
	for k := range n {
		s.Times[k] = float64(k)
		s.Values.Set(k, 0, value(k))
	}
	return s
}

func constant(n int, v float64) *series.Series { return column(n, func(int) float64 { return v }) }

func fitted(fit, deviation *series.Series) *oos.Result {
	r := &oos.Result{States: fit, Outputs: fit}
	if deviation != nil {
		r.Uncertainty = &bvp.Uncertainty{States: deviation, Outputs: deviation}
	}
	return r
}

// flatCurve dips by a millionth, at logit 4.
func flatCurve() *oos.Result {
	r := &oos.Result{}
	for logit := 1.0; logit <= 7; logit++ {
		rise := 1e-6 * (logit - 4) * (logit - 4)
		r.Curve = append(r.Curve, oos.Point{Logit: logit, Tracking: 1 - 0.01*logit, OutOfSample: 1 + rise, Assimilation: 0.1 + rise/2})
	}
	r.Best = r.Curve[3]
	return r
}

// A search leaves points that crowd about the best, and few others.
func TestDipIsJudgedBeyondItsNearestPoints(t *testing.T) {
	logits := []float64{0, 5.9, 6, 6.1, 10}
	var rises []float64
	for _, logit := range logits {
		rises = append(rises, (logit-6)*(logit-6))
	}
	if depth := dipDepth(logits, rises, 6); math.Abs(depth-9) > 1e-12 {
		t.Errorf("a parabola rises by %g at a distance of 3", depth)
	}
}

func TestEachComponentBeginsARow(t *testing.T) {
	// Ten plots fill four rows of three either way, but the second run of five begins in the third row.
	for labels, want := range map[string]bool{"aaaaabbbbb": false, "abcdefghij": true, "aaaaabbbbc": true} {
		var plots []*plot.Plot
		for _, label := range labels {
			p := New("x", string(label))
			p.BackgroundColor = vermilion
			setRange(&p.X, 0, 1)
			setRange(&p.Y, 0, 1)
			plots = append(plots, p)
		}
		plots[0].BackgroundColor = color.White // that of the page
		path := filepath.Join(t.TempDir(), "grid.png")
		if err := SaveGrid(path, plots...); err != nil {
			t.Fatal(err)
		}
		file, _ := os.ReadFile(path)
		page, _, err := image.Decode(bytes.NewReader(file))
		if err != nil {
			t.Fatal(err)
		}
		size := page.Bounds().Size()
		if _, _, b, _ := page.At(size.X*5/6, size.Y*3/8).RGBA(); (b < 0x8000) != want {
			t.Errorf("%s: a plot at the end of the second row is %v", labels, !want)
		}
	}
}

func TestTradeOffShowsAFlatMinimum(t *testing.T) {
	r := flatCurve()
	r.Curve[0].OutOfSample = 1e6
	r.Curve = append(r.Curve, oos.Point{Logit: 30, Groups: []float64{1}}, r.Best)
	p := drawn(t)(TradeOff(r))
	if p.plot.Y.Max > 0.1 {
		t.Errorf("the axis follows a steep end to %g", p.plot.Y.Max)
	}
	if p.plot.X.Max > 8 {
		t.Errorf("the axis reaches %g, where a point has other group weights", p.plot.X.Max)
	}
	p.expect(true, "the criterion", blue, 6, 4e-6)
	p.expect(true, "the tracking error", green, 7, -0.03)
	p.expect(true, "the sensitivity term", purple, 7, 0.03)
	p.expect(true, "the magnified dip", sky, 5, 5000*1e-6)
	p.expect(true, "the magnified dip", sky, 3, 5000*1e-6)

	for i := range r.Curve {
		offset := r.Curve[i].Logit - 4
		r.Curve[i].Assimilation = 0.1 + 0.002*offset*offset
	}
	drawn(t)(TradeOff(r)).expect(true, "the assimilation error", vermilion, 6.5, 0.0125)
	legend := p.plot.Legend.Rectangle(p.data).Size().X
	if p.data.Max.X+legend > panelWidth {
		t.Error("the legend covers the data")
	}
}

func TestOutputShowsDataGapAndBand(t *testing.T) {
	obs := column(101, func(k int) float64 {
		if 40 < k && k < 60 {
			return math.NaN()
		}
		return 5
	})
	r := fitted(constant(101, 0), constant(101, 1))
	p := drawn(t)(Output(r, obs, 0))
	p.expect(true, "an observation", dotStyle.Color, 20, 5)
	p.expect(false, "an observation", dotStyle.Color, 50, 5)
	p.expect(true, "the gap", gapColour, 50, 4)
	p.expect(false, "the gap", gapColour, 30, 4)
	for _, p := range []picture{p, drawn(t)(State(r, 0))} {
		p.expect(true, "the fit", blue, 20, 0)
		p.expect(false, "paper", color.White, 20, 1.88)
		p.expect(true, "paper", color.White, 20, 2.04)
	}
}

// An oscillator is sampled four times a period, where a chord misses its sine by 0.2.
func TestLineFollowsTheFitBetweenSamples(t *testing.T) {
	obs := column(9, func(k int) float64 { return 3 * math.Sin(float64(k)*math.Pi/2) })
	spring := model.Func{N: 2, F: func(dst []float64, _ float64, x []float64) {
		dst[0], dst[1] = math.Pi/2*x[1], -math.Pi/2*x[0]
	}}
	r, err := oos.Evaluate(t.Context(), oos.Variational{Model: spring, Observer: tripled{}}, obs,
		oos.Cp{Noise: noise.White{Variance: 0.09}}, -8, nil)
	if err != nil {
		t.Fatal(err)
	}
	output, hidden := drawn(t)(Output(r, obs, 0)), drawn(t)(State(r, 1))
	output.expect(true, "the curve", blue, 4.5, 3*math.Sqrt(0.5))
	output.expect(false, "the chord", blue, 4.5, 1.5)
	hidden.expect(true, "the curve", blue, 4.5, math.Sqrt(0.5))
	top := 3*math.Sin(4.8*math.Pi/2) + 1.96*r.Uncertainty.Outputs.Values.At(5, 0)
	output.expect(false, "paper", color.White, 4.8, top-0.12)
	output.expect(true, "paper", color.White, 4.8, top+0.08)

	r.States.Values.Scale(10, r.States.Values)
	drawn(t)(State(r, 1)).expect(true, "the chord of states in other units", blue, 4.5, 5)
}

type tripled struct{}

func (tripled) Outputs() int                                  { return 1 }
func (tripled) Observe(dst []float64, _ float64, x []float64) { dst[0] = 3 * x[0] }

func TestGridHasEveryPanelAndOneLegend(t *testing.T) {
	for _, n := range []int{1, 2, 11, 64} {
		var plots []*plot.Plot
		for i := range n {
			obs := constant(9, 1)
			obs.Names = []string{strings.Repeat("a long name ", 20) + fmt.Sprint("#", i, "#")}
			if i == n-1 {
				obs.Values.Set(4, 0, math.NaN())
			}
			p, err := Output(fitted(constant(9, 1), nil), obs, 0)
			if err != nil {
				t.Fatal(err)
			}
			plots = append(plots, p)
		}
		path, label := filepath.Join(t.TempDir(), "grid.svg"), plots[0].Y.Label.Text
		if err := SaveGrid(path, plots...); err != nil {
			t.Fatal(err)
		}
		file, _ := os.ReadFile(path)
		for text, want := range map[string]int{"observations": 1, "no data": 1, "…": n, "#0#": 1, fmt.Sprint("#", n-1, "#"): 1} {
			if got := strings.Count(string(file), text); got != want {
				t.Errorf("%d panels: %q stands %d times, want %d", n, text, got, want)
			}
		}
		if plots[0].Y.Label.Text != label || legendSize(plots[0]).Y == 0 {
			t.Error("a plot was changed")
		}
	}
}

func TestCrowdedTicksKeepZero(t *testing.T) {
	var labels []string
	for _, tick := range (sparseTicks{plot.TickerFunc(numberTicks), 100, func(string) vg.Length { return 14 }}).Ticks(-3, 5) {
		labels = append(labels, tick.Label)
	}
	if got := strings.Join(labels, ","); got != ",-2,,0,,2,,4," {
		t.Errorf("got the labels %s", got)
	}
}

func TestLongSeriesKeepsItsExtremes(t *testing.T) {
	spike := func(at int, height float64) *series.Series {
		return column(100_000, func(k int) float64 {
			if k == at {
				return height
			}
			return 0
		})
	}
	r, obs := fitted(spike(33_333, 1), nil), spike(77_777, -1)
	p := drawn(t)(Output(r, obs, 0))
	p.expect(true, "the fit's spike", blue, 33_333, 0.9)
	p.expect(true, "the outlier", color.Gray{160}, 77_777, -1)

	p.plot.X.Min, p.plot.X.Max = 33_330, 33_336
	drawn(t)(p.plot, nil).expect(true, "the enlarged spike", blue, 33_332.5, 0.5)

	path := filepath.Join(t.TempDir(), "long.SVG")
	if err := Save(path, drawn(t)(Output(r, obs, 0)).plot); err != nil {
		t.Fatal(err)
	}
	text, _ := os.ReadFile(path)
	if err := xml.Unmarshal(text, new(struct{})); err != nil || len(text) > 300_000 {
		t.Errorf("%d bytes of SVG, error %v", len(text), err)
	}
}

func TestGaps(t *testing.T) {
	nan := math.NaN()
	for _, c := range []struct {
		data samples
		want stretches
	}{
		{samples{[]float64{0, 1, 2, 3, 4, 5}, []float64{1, nan, 1, nan, 1, nan}}, nil},
		{samples{[]float64{0, 1, 3, 4, 20, 21}, []float64{1, 1, 1, 1, 1, 1}}, stretches{{4.5, 19.5}}},
		{samples{[]float64{0, 1, 2, 3, 4, 5, 6}, []float64{nan, 1, 1, nan, 1, 1, nan}}, stretches{{0, 0.5}, {2.5, 3.5}, {5.5, 6}}},
		{samples{[]float64{0, 1}, []float64{nan, nan}}, stretches{{0, 1}}},
	} {
		if got := gapsOf(c.data); !slices.Equal(got, c.want) {
			t.Errorf("%v: gaps %v, want %v", c.data, got, c.want)
		}
	}
}

func TestTicks(t *testing.T) {
	dates := dateTicks{time.Date(2024, 1, 30, 22, 0, 0, 0, time.UTC), series.Day}
	numbers := plot.TickerFunc(numberTicks)
	for _, c := range []struct {
		ticker           plot.Ticker
		low, high, first float64
		want             string
	}{
		{numbers, -0.25, 0.25, -0.2, "-0.2 -0.1 0 0.1 0.2"},
		{numbers, 1e-6, 1.95e-6, 1e-6, "1e-06 1.2e-06 1.4e-06 1.6e-06 1.8e-06"},
		{dates, 0, 0.2, 0, "22:00\n2024-01-30 23:00\n2024-01-30 00:00\n2024-01-31 01:00\n2024-01-31 02:00\n2024-01-31"},
		{dates, 0, 3, 1.0 / 12, "2024-01-31 2024-02-01 2024-02-02"},
		{dates, 0, 100, 1 + 1.0/12, "2024-02 2024-03 2024-04 2024-05"},
		{dateTicks{time.Date(1000, 1, 1, 0, 0, 0, 0, time.UTC), series.Year}, 0, 900, 0, "1000 1200 1400 1600 1800"},
	} {
		ticks := c.ticker.Ticks(c.low, c.high)
		var labels []string
		for _, tick := range ticks {
			labels = append(labels, tick.Label)
		}
		if got := strings.Join(labels, " "); got != c.want || math.Abs(ticks[0].Value-c.first) > 1e-12 {
			t.Errorf("%g to %g: %v, want %q from %g", c.low, c.high, ticks, c.want, c.first)
		}
	}
}

func TestHistogramIsADensity(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	values := make([]float64, 100_000)
	for i := range values {
		values[i] = random.NormFloat64()
	}
	values[0] = 1e6
	before := slices.Clone(values)
	p := drawn(t)(Histogram(Sample{"normal", values}))
	for _, x := range []float64{-2, -0.5, 1} {
		density := math.Exp(-x*x/2) / math.Sqrt(2*math.Pi)
		p.expect(false, "paper", color.White, x, density-0.03)
		p.expect(true, "paper", color.White, x, density+0.02)
	}
	if !slices.Equal(values, before) {
		t.Error("the values were changed")
	}
}

// With x' = 0 as the model, u is the slope of the fit.
func TestModelError(t *testing.T) {
	obs := &series.Series{Times: []float64{0, 1, 2, 3}, Values: mat.NewDense(4, 2, []float64{0, 0, 2, -1, 4, -2, 6, -3})}
	r, err := oos.Evaluate(t.Context(), oos.Variational{Model: model.Level{N: 2}}, obs, oos.GCV{}, 10, nil)
	if err != nil {
		t.Fatal(err)
	}
	all, _ := ModelError(r)
	second, _ := ModelError(r, 1)
	if len(all.Values) != 6 || math.Abs(stat.Mean(all.Values, nil)-0.5) > 1e-3 || !floats.EqualApprox(second.Values, []float64{-1, -1, -1}, 1e-3) {
		t.Errorf("u is %v, and %v for the second component", all.Values, second.Values)
	}
	if _, err := ModelError(r, 2); !errors.Is(err, fault.ErrInput) {
		t.Errorf("a third component: %v", err)
	}
}

func TestConstantDataAreDrawn(t *testing.T) {
	for _, v := range []float64{0, 1e-300, -3, 1e100} {
		drawn(t)(Output(fitted(constant(5, v), nil), constant(5, v), 0)).expect(true, "the fit", blue, 1.5, v)
	}
	level := &oos.Result{Curve: []oos.Point{{Logit: 0}, {Logit: 1}}}
	drawn(t)(TradeOff(level)).expect(true, "the criterion", blue, 0.5, 0)
}

func TestBadInput(t *testing.T) {
	errorOf := func(_ any, err error) error { return err }
	nan, good := math.NaN(), constant(3, 1)
	nanScore, nanLogit := flatCurve(), flatCurve()
	nanScore.Curve[1].Tracking, nanLogit.Curve[1].Logit = nan, nan
	fine, _ := TradeOff(flatCurve())
	logarithmic, _ := TradeOff(flatCurve())
	logarithmic.Y.Scale = plot.LogScale{}
	path := filepath.Join(t.TempDir(), "figure.png")
	for name, err := range map[string]error{
		"nil trade-off":      errorOf(TradeOff(nil)),
		"no points":          errorOf(TradeOff(&oos.Result{})),
		"one point":          errorOf(TradeOff(&oos.Result{Curve: make([]oos.Point, 1)})),
		"NaN score":          errorOf(TradeOff(nanScore)),
		"NaN logit":          errorOf(TradeOff(nanLogit)),
		"nil output":         errorOf(Output(nil, good, 0)),
		"nil data":           errorOf(Output(fitted(good, nil), nil, 0)),
		"empty data":         errorOf(Output(fitted(good, nil), &series.Series{}, 0)),
		"huge data":          errorOf(Output(fitted(good, nil), constant(3, 1e308), 0)),
		"no such column":     errorOf(Output(fitted(good, nil), good, 1)),
		"nil state":          errorOf(State(nil, 0)),
		"no states":          errorOf(State(&oos.Result{}, 0)),
		"negative component": errorOf(State(fitted(good, nil), -1)),
		"one time":           errorOf(State(fitted(constant(1, 1), nil), 0)),
		"NaN fit":            errorOf(State(fitted(constant(3, nan), nil), 0)),
		"short band":         errorOf(State(fitted(good, constant(2, 1)), 0)),
		"nil u":              errorOf(ModelError(nil)),
		"no fit":             errorOf(ModelError(fitted(good, nil))),
		"no samples":         errorOf(Histogram()),
		"empty sample":       errorOf(Histogram(Sample{})),
		"NaN sample":         errorOf(Histogram(Sample{Values: []float64{1, 2, nan}})),
		"constant sample":    errorOf(Histogram(Sample{Values: []float64{1, 1}})),
		"no plots":           Save(path),
		"no grid":            SaveGrid(path),
		"nil in a grid":      SaveGrid(path, fine, nil),
		"bare plot":          SaveGrid(path, &plot.Plot{}),
		"bad axis in a grid": SaveGrid(path, fine, logarithmic),
		"nil plot":           Save(path, fine, nil),
		"empty plot":         Save(path, New("x", "y")),
		"bad axis":           Save(path, logarithmic),
		"unknown format":     Save(path+".txt", fine),
	} {
		if !errors.Is(err, fault.ErrInput) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, err := os.Stat(path); err == nil {
		t.Error("a failed Save left a file")
	}
	if err := Save(filepath.Join(path, "figure.png"), fine); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("no such folder: %v", err)
	}
}

func BenchmarkLongOutput(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	rough := func(int) float64 { return random.NormFloat64() }
	r, obs := fitted(column(100_000, rough), constant(100_000, 0.3)), column(100_000, rough)
	path := filepath.Join(b.TempDir(), "long.png")
	for b.Loop() {
		p, err := Output(r, obs, 0)
		if err == nil {
			err = Save(path, p)
		}
		if err != nil {
			b.Fatal(err)
		}
	}
}
