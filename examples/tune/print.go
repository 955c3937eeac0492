package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/assim/assim/oos"
)

func progressLine(p oos.Progress) string {
	if p.Err != nil {
		return fmt.Sprintf("fit %d: logit %.3f failed", p.Fits, p.Point.Logit)
	}
	return fmt.Sprintf("fit %d: logit %.3f, out-of-sample error %.7g", p.Fits, p.Point.Logit, p.Point.OutOfSample)
}

func printTable(out io.Writer, j *job, r *oos.Result, seconds float64) error {
	var b strings.Builder
	fmt.Fprintf(&b, "%s\n%s with the %s sensitivity: %.2f s\n\n", j.title, r.Solver, r.Method, seconds)
	fmt.Fprintf(&b, "%9s %13s %13s %14s", "logit", "tracking", "sensitivity", "out-of-sample")
	if j.settings.Truth != nil {
		fmt.Fprintf(&b, " %13s", "assimilation")
	}
	for _, p := range r.Curve {
		if !slices.Equal(p.Groups, r.Best.Groups) {
			continue
		}
		fmt.Fprintf(&b, "\n%9.3f %13.6g %13.5g %14.7g", p.Logit, p.Tracking, p.Sensitivity, p.OutOfSample)
		if j.settings.Truth != nil {
			fmt.Fprintf(&b, " %13.5g", p.Assimilation)
		}
		if p.Logit == r.Best.Logit && len(r.Curve) > 1 {
			b.WriteString("  <- best")
		}
	}
	b.WriteString("\n\n")
	if r.Best.Groups != nil {
		fmt.Fprintf(&b, "log weights of the groups      %.3f\n", r.Best.Groups)
	}
	if r.Method == oos.Probe {
		fmt.Fprintf(&b, "error of the sensitivity       %.2g\n", r.Best.SensitivityError)
	}
	fmt.Fprintf(&b, "noise variance from residuals  %.5g\n", r.NoiseVariance)
	if r.Fit != nil {
		fmt.Fprintf(&b, "model noise intensity q        %.5g\n", r.ModelNoise)
	}
	for i, p := range r.Params {
		fmt.Fprintf(&b, "%-30s %.5g", p.Name, p.Value)
		if r.Uncertainty != nil {
			fmt.Fprintf(&b, " ± %.2g", r.Uncertainty.Params[i])
		}
		b.WriteString("\n")
	}
	b.WriteString(conclusion(r))
	_, err := io.WriteString(out, b.String())
	return err
}

// conclusion says in two lines what the table shows.
func conclusion(r *oos.Result) string {
	weight := "The best weight has"
	if len(r.Curve) == 1 {
		weight = "This weight has"
	}
	return fmt.Sprintf("\n%s the logit %.2f; a higher one follows the data more closely, and a lower one the model.\n"+
		"This fit follows %.1f%% of the noise in a value, and would miss new measurements by %.4g in the mean square.\n",
		weight, r.Best.Logit, 100*r.Best.Sensitivity, r.Best.OutOfSample)
}

type summary struct {
	Best          oos.Point          `json:"best"`
	Curve         []oos.Point        `json:"curve"`
	AtBound       bool               `json:"at_bound"`
	Params        map[string]float64 `json:"params"`
	Warnings      []string           `json:"warnings"`
	Seconds       float64            `json:"seconds"`
	ParamErrors   map[string]float64 `json:"param_errors"`
	Failed        []float64          `json:"failed_logits"`
	Solver        string             `json:"solver"`
	Method        oos.Method         `json:"method"`
	NoiseVariance float64            `json:"noise_variance"`
	ModelNoise    float64            `json:"model_noise"`
}

func printJSON(out io.Writer, r *oos.Result, seconds float64) error {
	s := summary{
		Best: r.Best, Curve: r.Curve, AtBound: r.AtBound, Seconds: seconds, Solver: r.Solver, Method: r.Method,
		NoiseVariance: r.NoiseVariance, ModelNoise: r.ModelNoise,
		Params: map[string]float64{}, ParamErrors: map[string]float64{}, Warnings: []string{}, Failed: []float64{},
	}
	for i, p := range r.Params {
		s.Params[p.Name] = p.Value
		// JSON has no infinity, and a warning names such a parameter.
		if r.Uncertainty != nil && !math.IsInf(r.Uncertainty.Params[i], 1) {
			s.ParamErrors[p.Name] = r.Uncertainty.Params[i]
		}
	}
	for _, w := range r.Warnings {
		s.Warnings = append(s.Warnings, w.Message)
	}
	for _, f := range r.Failures {
		s.Failed = append(s.Failed, f.Logit)
	}
	return json.NewEncoder(out).Encode(s)
}
