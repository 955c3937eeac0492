// Package noise describes observation noise and draws samples of it.
//
// The noise r has mean zero and is separable in components and time:
//
//	Cov(r_k, r_l) = c(j) ρ0
//
// where ρ0 is the covariance of one sample, c is a correlation with c(0) = 1,
// and j is the lag between rows k and l. [White] noise has c = 0 at every other
// lag, [AR1] has c(j) = Phi^j, and [Autocovariance] lists c(j) ρ0.
//
// Lags count in steps of Δt, the median spacing given by [series.Series.Step].
// The distance between neighbouring rows is rounded to whole steps, and is at
// least one, so a row that is left out and a row that is empty mean the same.
package noise
