// Package oosplot draws the results of package oos.
//
// [TradeOff] shows the scores against the weight, [Output] and [State] show the
// trajectory, and [Histogram] shows the spread of the model error u = x' - f(t, x).
// For the fit of a study there are also [Experiment], [Field], [Predicted], [Residuals],
// [ErrorAgainstState], [Interval], [Profile] and [Starts].
// Each returns gonum plots, whose title, labels and ranges can be changed and to
// which more can be added. [Save] writes plots as PNG, SVG or PDF, and
// [SaveGrid] and [WriteGrid] set many of one kind on a page.
//
// A plot holds a copy of its data. Long series are thinned to the resolution of
// the page as they are drawn, keeping their extremes, so a narrower range of the
// time axis shows every sample again.
package oosplot
