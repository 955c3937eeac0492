package studyreport

import (
	"context"
	"encoding/json"
	"io"
	"math"
	"time"

	"github.com/assim/assim/model"
	"github.com/assim/assim/oos"
)

// number is null in JSON unless it is finite.
type number float64

func (n number) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(n)) || math.IsInf(float64(n), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

type numbers map[string]number

type summary struct {
	Params       numbers              `json:"params"`
	Intervals    map[string][2]number `json:"intervals"`
	Reports      map[string]reported  `json:"reports"`
	Noise        numbers              `json:"noise"`
	ModelNoise   numbers              `json:"model_noise"`
	RSS          number               `json:"rss"`
	NLL          number               `json:"nll"`
	Values       int                  `json:"values"`
	AIC          number               `json:"aic"`
	BIC          number               `json:"bic"`
	Best         point                `json:"best"`
	Curve        []point              `json:"curve"`
	Warnings     []warning            `json:"warnings"`
	Seconds      number               `json:"seconds"`
	Complete     bool                 `json:"complete"`
	ParamErrors  numbers              `json:"param_errors"`
	Correlations map[string]numbers   `json:"correlations"`
	Alternatives []alternative        `json:"alternatives"`
	Suggestions  []suggestion         `json:"suggestions"`
	Memory       numbers              `json:"memory"`
	Shrinkage    numbers              `json:"shrinkage,omitempty"`
	Engine       string               `json:"engine"`
	Starts       []number             `json:"starts"`
	Stop         string               `json:"stop"`
	Origin       time.Time            `json:"time_origin,omitzero"`
	TimeUnit     number               `json:"time_unit,omitzero"`
}

// point has the keys of an oos.Point that a study fills.
type point struct {
	Logit       number `json:"logit"`
	Tracking    number `json:"tracking"`
	Sensitivity number `json:"sensitivity"`
	OutOfSample number `json:"oos"`
}

type reported struct {
	Value    number    `json:"value"`
	Interval [2]number `json:"interval"`
}

type suggestion struct {
	State       string `json:"state"`
	Term        string `json:"term"`
	Coefficient number `json:"coefficient"`
	Gain        number `json:"gain"`
	Text        string `json:"text"`
}

type warning struct {
	Kind    oos.WarningKind `json:"kind"`
	Message string          `json:"message"`
}

type alternative struct {
	Params numbers `json:"params"`
	NLL    number  `json:"nll"`
}

// WriteJSON writes the object that docs/study.md describes. Its lists and maps may be empty, but are never null.
func (r Report) WriteJSON(ctx context.Context, w io.Writer) error {
	in := r.Inference
	s := summary{
		Params: valuesOf(r.Params), Intervals: map[string][2]number{}, ParamErrors: numbers{}, Reports: map[string]reported{},
		Noise: numbersOf(in.Noise), ModelNoise: numbersOf(in.ModelNoise), Memory: numbersOf(in.Memory),
		Shrinkage: numbersOf(in.Shrinkage),
		RSS:       number(in.RSS), NLL: number(in.NLL), Seconds: number(r.Seconds), Complete: !r.Incomplete,
		Values: in.Values, AIC: number(in.AIC), BIC: number(in.BIC),
		Best: pointOf(r.Best), Curve: []point{}, Warnings: []warning{}, Alternatives: []alternative{},
		Engine: r.Solver, Starts: []number{}, Stop: in.Stop, Suggestions: []suggestion{},
		Origin: in.Data.Origin, TimeUnit: number(in.Data.TimeUnit.Seconds()),
	}
	for k, p := range r.Params {
		s.Intervals[p.Name] = [2]number{number(in.Intervals[k][0]), number(in.Intervals[k][1])}
		s.ParamErrors[p.Name] = number(r.Uncertainty.Params[k])
	}
	for _, d := range in.Reports {
		s.Reports[d.Name] = reported{number(d.Value), [2]number{number(d.Interval[0]), number(d.Interval[1])}}
	}
	for _, term := range in.Suggestions {
		s.Suggestions = append(s.Suggestions, suggestion{term.State, term.Term, number(term.Coefficient), number(term.Gain), term.Text})
	}
	for _, nll := range in.Starts {
		s.Starts = append(s.Starts, number(nll))
	}
	for _, p := range r.Curve {
		s.Curve = append(s.Curve, pointOf(p))
	}
	for _, doubt := range r.warnings() {
		s.Warnings = append(s.Warnings, warning(doubt))
	}
	for _, other := range in.Alternatives {
		s.Alternatives = append(s.Alternatives, alternative{valuesOf(other.Params), number(other.NLL)})
	}
	var err error
	if s.Correlations, err = r.correlations(ctx); err != nil {
		return err
	}
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(s)
}

func (r Report) correlations(ctx context.Context) (map[string]numbers, error) {
	// Their number grows with the square of the parameters', and those may grow with the experiments.
	const mostParams = 64
	matrix := map[string]numbers{}
	params := r.Params
	if len(params) > mostParams { // a population has its subjects' values last
		params = params[:len(params)-len(r.Inference.Shrinkage)*len(r.Inference.Experiments)]
	}
	if len(params) > mostParams || !r.hasUncertainty() {
		return matrix, nil
	}
	for a, first := range params {
		matrix[first.Name] = numbers{}
		for b, second := range r.Params[:a+1] {
			correlation, err := r.Inference.Correlation(context.WithoutCancel(ctx), a, b)
			if err != nil {
				return nil, err
			}
			matrix[first.Name][second.Name], matrix[second.Name][first.Name] = number(correlation), number(correlation)
		}
	}
	return matrix, nil
}

func pointOf(p oos.Point) point {
	return point{number(p.Logit), number(p.Tracking), number(p.Sensitivity), number(p.OutOfSample)}
}

func valuesOf(params []model.Param) numbers {
	values := numbers{}
	for _, p := range params {
		values[p.Name] = number(p.Value)
	}
	return values
}

func numbersOf(floats map[string]float64) numbers {
	values := numbers{}
	for name, v := range floats {
		values[name] = number(v)
	}
	return values
}
