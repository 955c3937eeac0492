package oosplot

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/oos"
)

// score is one curve of the trade-off.
type score struct {
	name   string
	of     func(oos.Point) float64
	colour color.Color
	width  vg.Length
	glyph  draw.GlyphStyle
}

var (
	trackingScore = score{"tracking error", func(p oos.Point) float64 { return p.Tracking },
		green, 1, draw.GlyphStyle{Shape: draw.PyramidGlyph{}, Radius: 2.5}}
	sensitivityScore = score{"sensitivity term", func(p oos.Point) float64 { return p.OutOfSample - p.Tracking },
		purple, 1, draw.GlyphStyle{Shape: draw.BoxGlyph{}, Radius: 2.2}}
	outOfSampleScore = score{"out-of-sample error", func(p oos.Point) float64 { return p.OutOfSample },
		blue, 2, draw.GlyphStyle{Shape: draw.CircleGlyph{}, Radius: 2.5}}
	assimilationScore = score{"assimilation error", func(p oos.Point) float64 { return p.Assimilation },
		vermilion, 1, draw.GlyphStyle{Shape: draw.RingGlyph{}, Radius: 4}}
)

// TradeOff draws the scores of a Sweep or Tune against the logit, and marks the
// best. They are the tracking error, the sensitivity term, their sum the
// out-of-sample error, and the assimilation error if there was a truth. The
// sensitivity term is 2 tr(WHΣ)/n for Cp.
//
// The scores differ far more from each other than along the curve, so each is
// drawn less its value at the best weight, which the legend gives. The vertical
// axis shows how far one term falls as the other rises; steep ends run off it. If
// the dip of their sum is too shallow to see on that axis, it is drawn magnified as well.
//
// The scores of Assimilate are mean deviances, all of about one, and are drawn as they are.
//
// With group weights, only the points that share those of the best are drawn. It is
// an error if that leaves fewer than two.
func TradeOff(result *oos.Result) (*plot.Plot, error) {
	points, err := curveThroughBest(result)
	if err != nil {
		return nil, err
	}
	best := result.Best
	scores := []score{outOfSampleScore, trackingScore, sensitivityScore}
	if slices.ContainsFunc(points, func(p oos.Point) bool { return p.Assimilation != 0 }) {
		scores = slices.Insert(scores, 1, assimilationScore)
	}
	ofStudy, origin := result.Inference != nil, best
	if ofStudy {
		origin = oos.Point{}
	}
	logits := make([]float64, len(points))
	changes := make([][]float64, len(scores))
	for i, point := range points {
		logits[i] = point.Logit
		for j, s := range scores {
			changes[j] = append(changes[j], s.of(point)-s.of(origin))
		}
	}
	for j, s := range scores {
		if err := drawable("the "+s.name, changes[j], false); err != nil {
			return nil, err
		}
	}

	p := New("logit α = ln(α/(1 − α))", "score less its value at the best")
	chosen := fmt.Sprintf("best: logit %.2f", best.Logit)
	if result.Solver == "nudging" {
		p.X.Label.Text, chosen = "ln κ", fmt.Sprintf("best: κ = %.4g", math.Exp(best.Logit))
	}
	if ofStudy {
		p.X.Label.Text, p.Y.Label.Text, chosen = "ln of a factor on the model error", "mean deviance", "the fit"
	}
	if result.AtBound {
		chosen += ", at a bound"
	}
	mark := rule{best.Logit, guideStyle}
	p.Add(mark)
	p.Legend.Add(chosen, mark)
	low, high := verticalRange(logits, changes, best.Logit)
	if ofStudy {
		// A fit that passes through the data scores 2. Too little model error can score thousands.
		low, high = extent(changes...)
		low, high = min(low, 0), min(high, 2.5*max(best.OutOfSample, 1))
	}
	var layers []plot.Plotter
	for j, s := range scores {
		xys := pairs(logits, changes[j], 1)
		line, marks, err := plotter.NewLinePoints(xys)
		if err != nil {
			return nil, err
		}
		line.XYs = smoothed(xys)
		line.Color, line.Width = s.colour, s.width
		marks.GlyphStyle = s.glyph
		marks.Color = s.colour
		p.Legend.Add(fmt.Sprintf("%s, %.4g", s.name, s.of(best)), line, marks)
		layers = append(layers, marks, line)
	}
	if factor := magnification(dipDepth(logits, changes[0], best.Logit), low, high); factor > 1 && !ofStudy {
		line := &plotter.Line{XYs: smoothed(pairs(logits, changes[0], factor))}
		line.Color, line.Width, line.Dashes = sky, 1.5, []vg.Length{5, 2}
		p.Legend.Add(fmt.Sprintf("out-of-sample error × %g", factor), line)
		layers = append(layers, line)
	}
	slices.Reverse(layers) // the criterion goes on top
	p.Add(layers...)
	setRange(&p.X, logits[0], logits[len(logits)-1])
	setRange(&p.Y, low, high)
	return p, nil
}

// pairs returns the points (x, factor·y).
func pairs(xs, ys []float64, factor float64) plotter.XYs {
	points := make(plotter.XYs, len(xs))
	for i := range points {
		points[i] = plotter.XY{X: xs[i], Y: factor * ys[i]}
	}
	return points
}

// verticalRange returns the ends of an axis for the changes of the scores, the
// criterion's first. The falls set its scale: a score can fall only to zero, but
// can rise by orders of magnitude.
func verticalRange(logits []float64, changes [][]float64, best float64) (low, high float64) {
	low, high = extent(changes...)
	reach := max(-low, dipDepth(logits, changes[0], best))
	if reach > 0 {
		high = min(high, 3*reach)
	}
	return low, high
}

// magnification returns a round factor that makes a dip fill much of the axis above
// zero, or 1 if it shows as it is, or is rounding.
func magnification(depth, low, high float64) float64 {
	const visible, rounding = 0.05, 1e-12
	if part := depth / (high - low); !(rounding < part && part < visible) {
		return 1
	}
	return roundStep(high / depth / 3)
}

// curveThroughBest returns the points with the group weights of the best, by
// increasing logit.
func curveThroughBest(result *oos.Result) ([]oos.Point, error) {
	if result == nil {
		return nil, errNoResult
	}
	if result.Inference != nil && len(result.Curve) == 0 {
		return nil, fault.Input("the fit has no out-of-sample curve, since its equations are all exact or it was cut short")
	}
	var points []oos.Point
	logits := []float64{result.Best.Logit}
	for _, p := range result.Curve {
		if slices.Equal(p.Groups, result.Best.Groups) {
			points, logits = append(points, p), append(logits, p.Logit)
		}
	}
	if err := drawable("the logits", logits, false); err != nil {
		return nil, err
	}
	if !resolved(extent(logits[1:])) {
		return nil, fault.Input("a trade-off needs two or more logits with the group weights of the best, and the result has %d; "+
			"use oos.Sweep, with Settings.Groups if there are groups", min(len(points), 1))
	}
	slices.SortFunc(points, func(a, b oos.Point) int { return cmp.Compare(a.Logit, b.Logit) })
	return slices.CompactFunc(points, func(a, b oos.Point) bool { return a.Logit == b.Logit }), nil
}

// smoothed joins the few points of a search by cubics that are monotone from each
// to the next, and so show no minimum that was not scored.
func smoothed(points plotter.XYs) plotter.XYs {
	if len(points) < 3 {
		return points
	}
	var xs, ys []float64
	for _, p := range points {
		xs, ys = append(xs, p.X), append(ys, p.Y)
	}
	var cubic interp.FritschButland
	if cubic.Fit(xs, ys) != nil {
		return points
	}
	const pieces = 16
	var fine plotter.XYs
	for i := range len(xs) - 1 {
		for k := range pieces {
			x := xs[i] + (xs[i+1]-xs[i])*float64(k)/pieces
			y := cubic.Predict(x)
			if plotter.CheckFloats(y) != nil {
				return points
			}
			fine = append(fine, plotter.XY{X: x, Y: y})
		}
	}
	return append(fine, points[len(points)-1])
}

// dipDepth returns how far the criterion rises near the best logit on its gentler
// side. The other side can be steeper by orders of magnitude.
func dipDepth(logits, rises []float64, best float64) float64 {
	const near = 3 // a factor of 20 in the weight
	var left, right float64
	for i, logit := range logits {
		// A search leaves few points, and those near the best may all be very near. So a far one counts too, as on a parabola.
		rise := rises[i] * min(1, near*near/((logit-best)*(logit-best)))
		if logit < best && (i+1 == len(logits) || logits[i+1] > best-near) {
			left = max(left, rise)
		}
		if logit > best && (i == 0 || logits[i-1] < best+near) {
			right = max(right, rise)
		}
	}
	if left == 0 || right == 0 {
		return max(left, right)
	}
	return min(left, right)
}

// rule is a vertical line across the plot.
type rule struct {
	x     float64
	style draw.LineStyle
}

func (r rule) Plot(c draw.Canvas, p *plot.Plot) {
	if x := c.X(p.X.Norm(r.x)); c.ContainsX(x) {
		c.StrokeLine2(r.style, x, c.Min.Y, x, c.Max.Y)
	}
}

func (r rule) Thumbnail(c *draw.Canvas) {
	c.StrokeLine2(r.style, c.Min.X, c.Center().Y, c.Max.X, c.Center().Y)
}
