package shooting

import "gonum.org/v1/gonum/floats"

// LastCovariance returns that of the states at the view's last time, by rows, for given parameters.
func (v *view) LastCovariance(point []float64) ([]float64, error) {
	if err := v.filter(point); err != nil {
		return nil, err
	}
	chain, n := &v.worker.Chain, v.path.Dim
	chain.Smooth()
	covariance := make([]float64, n*n)
	chain.Covariances(func(node int, root []float64) {
		for k := 0; node == v.nodes[len(v.nodes)-1] && k < n*n; k++ {
			covariance[k] = floats.Dot(root[k/n*chain.Dim:][:chain.Dim], root[k%n*chain.Dim:][:chain.Dim])
		}
	})
	return covariance, nil
}
