// Package series holds a sampled time series with gaps, interpolates it, and
// reads and writes it as CSV.
//
// A [Series] has values η_k at strictly increasing times t_k, with NaN for a
// value that is missing. Its step Δt is the median of t_k - t_{k-1} over the
// rows that hold a value.
//
// A [Table] holds measurements as they were recorded: its times may repeat and come
// in any order, and its rows may belong to several experiments.
//
// A [Spline] is the piecewise cubic through each column that has two continuous
// derivatives, and a third at the second and the last but one sample. For smooth
// data its error is O(Δt⁴).
//
// [ReadCSV] and [ReadTable] take files as spreadsheets, loggers and people save
// them. Where a file can be read in two ways, they return a [ParseError] that names
// the setting that settles the matter.
package series
